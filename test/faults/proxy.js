// A TCP proxy on loopback that counts SMB frames, and can step in at any byte of one.
import { once } from 'node:events';
import net from 'node:net';

/** A frame's bytes, with its length prefix. */
async function* frames(socket) {
  let pending = Buffer.alloc(0);
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    pending = pending.length > 0 ? Buffer.concat([pending, chunk]) : chunk;
    while (pending.length >= 4 && pending.length >= 4 + pending.readUInt32BE(0)) {
      const end = 4 + pending.readUInt32BE(0);
      yield pending.subarray(0, end);
      pending = pending.subarray(end);
    }
  }
}

export async function startFaultProxy(targetPort) {
  const links = new Set();
  let trap;

  async function relay(source, sink, link) {
    const send = (bytes) => link.frozen || new Promise((resolve) => sink.write(bytes, resolve));
    try {
      for await (const frame of frames(source)) {
        if (link.frozen) continue;
        const sprung = proxy.frames++ === trap?.at ? trap : undefined;
        if (sprung) await sprung.act({ frame, send, link, from: source === link.client ? 'request' : 'reply' });
        else await send(frame);
      }
    } catch (error) {
      if (!error.code) throw error;
    } finally {
      link.cut();
    }
  }

  const server = net.createServer((client) => {
    const upstream = net.connect(targetPort, '127.0.0.1');
    const link = {
      client,
      /** Nothing more passes in either direction. */
      frozen: false,
      closing: false,
      /** The server still gets what was sent to it, and may act on that. */
      cut() {
        link.frozen = true;
        link.closing = true;
        client.destroy();
        upstream.end();
      },
    };
    links.add(link);
    upstream.on('close', () => links.delete(link));
    for (const socket of [client, upstream]) socket.setNoDelay().on('error', () => {});
    relay(client, upstream, link);
    relay(upstream, client, link);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const proxy = {
    port: server.address().port,
    /** Frames in both directions since the last `arm`. */
    frames: 0,
    /** Hands frame number `at` to `act`, which sends it on or doesn't. Without arguments, only counts. */
    arm(at, act) {
      proxy.frames = 0;
      trap = act && { at, act };
    },
    /** Whether the server has finished with every connection that was cut. */
    isSettled: () => [...links].every(({ closing }) => !closing),
    cut() {
      for (const link of links) link.cut();
    },
    async stop() {
      proxy.cut();
      await once(server.close(), 'close');
    },
  };
  return proxy;
}
