import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { Cluster } from '../../src/cluster/cluster.js';

/** A logger that keeps its lines in `lines`. */
export function recorder() {
  const lines = [];
  const add = (...parts) => lines.push(JSON.stringify(parts));
  return { lines, error: add, warn: add, info: add, debug: add };
}

export const join = (url, log = recorder()) => Cluster.join(url, {}, log);

export const lockOn = (key, more) => ({
  token: `urn:uuid:${randomUUID()}`,
  user: 'ann',
  key,
  host: 'files',
  port: 445,
  share: 'data',
  path: key,
  isFolder: false,
  scope: 'exclusive',
  depth: '0',
  owner: '',
  expires: Date.now() + 600_000,
  ...more,
});

export const tokens = (locks) => locks.map(({ token }) => token).sort();

/** One gateway's own way to Redis. `loseReplyTo(text)` cuts it once Redis has answered a command with that text. */
export async function startRelay(redis) {
  const sockets = new Set();
  let awaited = '';
  const server = net.createServer((client) => {
    if (relay.blocked) return client.destroy();
    const upstream = net.connect(redis.port, '127.0.0.1');
    let doomed = false;
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay().on('error', () => {}));
      socket.on('close', () => {
        sockets.delete(socket);
        client.destroy();
        upstream.destroy();
      });
    }
    client.on('data', (data) => {
      if (awaited && data.includes(awaited)) [doomed, awaited] = [true, ''];
      upstream.write(data);
    });
    upstream.on('data', (data) => (doomed ? relay.block() : client.write(data)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const relay = {
    url: `redis://127.0.0.1:${server.address().port}`,
    blocked: false,
    block() {
      relay.blocked = true;
      for (const socket of sockets) socket.destroy();
    },
    loseReplyTo(text) {
      awaited = text;
    },
    async stop() {
      relay.block();
      await once(server.close(), 'close');
    },
  };
  return relay;
}
