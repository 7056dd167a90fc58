import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import net from 'node:net';
import { join } from 'node:path';
import { connect } from '@smbdav/smb-client';
import { expect, inject, onTestFinished } from 'vitest';
import { scratchFolder } from '../fixtures/command.js';
import { domainAt, HOST, PASSWORD, REALM } from '../fixtures/domain.js';

export const domain = domainAt(inject('domain'));
export const ANN = { username: 'ann', password: PASSWORD };
export const BOB = { username: 'bob', password: PASSWORD };
export const KERBEROS = { realm: REALM, kdc: HOST, configFile: false };

export const uniqueName = () => randomBytes(6).toString('hex');
export const newUser = (attributes) => domain.addUser(`u${uniqueName()}`, attributes);

/** Connects for the length of the test. `kerberos` adds to KERBEROS. */
export async function open({ host = HOST, share = 'data', kerberos, ...options }) {
  const opened = await connect(`//${host}/${share}`, { ...options, kerberos: { ...KERBEROS, ...kerberos } });
  onTestFinished(() => opened.close());
  return opened;
}

export const failure = (promise) =>
  promise.then(
    () => expect.unreachable('the call succeeded'),
    (error) => error,
  );

export async function scratchFile(content) {
  const path = join(scratchFolder(), 'file');
  if (content !== undefined) await writeFile(path, content);
  return path;
}

/** A krb5.conf for the domain, with these lines in [libdefaults]. */
export const krb5Conf = (...lines) =>
  scratchFile(
    `[libdefaults]\ndefault_realm = ${REALM}\n${lines.join('\n')}\n[realms]\n${REALM} = {\nkdc = ${HOST}\n}\n`,
  );

/** A credential cache that MIT's kinit has filled. */
export async function kinit({ username, password }, args = [], cache = undefined) {
  cache ??= await scratchFile();
  await domain.mit('kinit', [...args, username], { cache, input: `${password}\n` });
  return cache;
}

/** A keytab that MIT's ktutil has made from the password. */
export async function keytabFor({ username, password }, etypes = ['aes256-cts', 'aes128-cts']) {
  const path = await scratchFile();
  const entries = etypes.map((etype) => `addent -password -p ${username}@${REALM} -k 1 -e ${etype}\n${password}\n`);
  await domain.mit('ktutil', [], { input: `${entries.join('')}wkt ${path}\n` });
  return path;
}

/** A TCP server on loopback for the length of the test. Gives its `host:port`. */
export async function listen(onConnection) {
  const sockets = new Set();
  const server = net.createServer((socket) => {
    sockets.add(socket.on('error', () => {}));
    onConnection(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return `127.0.0.1:${server.address().port}`;
}

/** The way to the KDC. `requests` lists the kind of each one; while `down`, connections are dropped. */
export async function kdcRelay() {
  const relay = { requests: [], down: false, rewrite: (answer) => answer };
  relay.kdc = await listen(async (socket) => {
    if (relay.down) return socket.destroy();
    const [request] = await once(socket, 'data');
    relay.requests.push(request[4] === 0x6a ? 'AS' : 'TGS');
    const upstream = net.connect(88, HOST);
    upstream.write(request);
    const [answer] = await once(upstream, 'data');
    upstream.destroy();
    socket.end(relay.rewrite(answer));
  });
  return relay;
}
