import net from 'node:net';
import tls from 'node:tls';
import { BerReader, Client } from 'ldapts';
import type { LdapOptions } from '../options.js';
import { ignore } from '../storage/errors.js';

/** ldapts keeps what follows the answer to StartTLS, and reads it as the start of the first answer within TLS. */
function isOneMessage(bytes: Buffer): boolean {
  const reader = new BerReader(bytes);
  return reader.readSequence() !== null && reader.remain === reader.length;
}

export const DEFAULT_TIMEOUT_SECONDS = 10;

/** Runs `use` on a connection of its own, which is TLS by then if the options say so. All of it has one deadline. */
export async function withConnection<T>(options: LdapOptions, use: (client: Client) => Promise<T>): Promise<T> {
  const { url, ca, startTls = false, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = options;
  const { protocol, hostname } = new URL(url);
  const host = hostname.replace(/^\[|\]$/g, '');
  const secure = protocol === 'ldaps:';
  const tlsOptions = { host, ...(!net.isIP(host) && { servername: host }), ...(ca && { ca }) };
  const upgrades = startTls && !secure;

  let fail: (error: Error) => void = ignore;
  const failure = new Promise<never>((_, reject) => {
    fail = reject;
  });
  const closed = () => new Error('the directory closed the connection');
  const inTheClear: Buffer[] = [];
  let socket: net.Socket | undefined;
  // After a drop, ldapts would connect again without StartTLS, and then send the password.
  const dial = (port: number) => {
    if (socket) throw closed();
    socket = secure ? tls.connect({ ...tlsOptions, port }) : net.connect(port, host);
    if (upgrades) socket.on('data', (bytes) => inTheClear.push(bytes));
    return socket.setNoDelay();
  };
  const client = new Client({
    url,
    strictDN: false,
    ...(secure
      ? { createSecureConnection: dial as typeof tls.connect }
      : { createConnection: dial as typeof net.connect }),
  });

  const timer = setTimeout(() => fail(new Error(`no answer in ${timeoutSeconds} s`)), timeoutSeconds * 1000);
  const work = async () => {
    if (upgrades) {
      await client.startTLS({ ...tlsOptions });
      if (!isOneMessage(Buffer.concat(inTheClear)))
        throw new Error('more than the answer to StartTLS came in the clear');
      // ldapts does not notice the end of a connection that it has upgraded.
      socket?.once('close', () => fail(closed()));
    }
    return use(client);
  };
  try {
    return await Promise.race([work(), failure]);
  } finally {
    clearTimeout(timer);
    client.unbind().catch(ignore);
    setImmediate(() => socket?.destroy());
  }
}
