import net from 'node:net';
import tls from 'node:tls';
import { Client } from 'ldapts';
import type { LdapOptions } from '../options.js';
import { ignore } from '../storage/errors.js';

/** Runs `use` on a connection of its own, which is TLS by then if the options say so. All of it has one deadline. */
export async function withConnection<T>(options: LdapOptions, use: (client: Client) => Promise<T>): Promise<T> {
  const { url, ca, startTls = false, timeoutSeconds = 10 } = options;
  const { protocol, hostname } = new URL(url);
  const host = hostname.replace(/^\[|\]$/g, '');
  const secure = protocol === 'ldaps:';
  const tlsOptions = { host, ...(!net.isIP(host) && { servername: host }), ...(ca && { ca }) };

  let socket: net.Socket | undefined;
  // After a drop, ldapts would connect again without StartTLS, and then send the password.
  const dial = (port: number) => {
    if (socket) throw new Error('the directory closed the connection');
    socket = secure ? tls.connect({ ...tlsOptions, port }) : net.connect(port, host);
    return socket.setNoDelay();
  };
  const client = new Client({
    url,
    strictDN: false,
    ...(secure
      ? { createSecureConnection: dial as typeof tls.connect }
      : { createConnection: dial as typeof net.connect }),
  });

  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer in ${timeoutSeconds} s`)), timeoutSeconds * 1000);
  });
  const work = async () => {
    if (startTls && !secure) await client.startTLS({ ...tlsOptions });
    return use(client);
  };
  try {
    return await Promise.race([work(), deadline]);
  } finally {
    clearTimeout(timer);
    client.unbind().catch(ignore);
    setImmediate(() => socket?.destroy());
  }
}
