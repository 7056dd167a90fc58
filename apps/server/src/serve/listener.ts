import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net, { type AddressInfo, type Socket } from 'node:net';
import type { Config } from '@smbdav/config';
import { CommandError, codeOf, messageOf } from '../messages.js';
import type { Certificate } from './certificate.js';

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'another program has that port',
  EACCES: 'a port below 1024 needs root or CAP_NET_BIND_SERVICE',
  EADDRNOTAVAIL: 'this machine has no such address',
};

/** An HTTP or HTTPS server that drops slow and idle connections, and can end all of them. */
export class Listener {
  readonly server: http.Server;
  readonly #sockets = new Set<Socket>();

  constructor({ headersSeconds, keepAliveSeconds }: Config, certificate?: Certificate) {
    const headersTimeout = Math.ceil(headersSeconds * 1000);
    const options = {
      headersTimeout,
      keepAliveTimeout: Math.ceil(keepAliveSeconds * 1000),
      // An upload may take hours. Those that stand still or trickle are cut elsewhere.
      requestTimeout: 0,
      connectionsCheckingInterval: Math.ceil(headersTimeout / 4),
    };
    if (certificate) {
      const server = https.createServer({ ...options, ...certificate.options, handshakeTimeout: headersTimeout });
      certificate.on('change', () => server.setSecureContext(certificate.options));
      this.server = server;
    } else {
      this.server = http.createServer(options);
    }
    // Node keeps the address once it has been asked for. Otherwise a request that is cut off is logged without one.
    this.server.on(certificate ? 'secureConnection' : 'connection', (socket: Socket) => socket.remoteAddress);
    this.server.on('connection', (socket) => {
      this.#sockets.add(socket);
      socket.once('close', () => this.#sockets.delete(socket));
    });
  }

  get address(): string {
    return (this.server.address() as AddressInfo).address;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  /** Gives the URL. `key` is the setting to blame for a failure. */
  async listen(
    { host, port }: { host: string; port: number },
    key: string,
    start = (): Promise<unknown> => once(this.server.listen(port, host), 'listening'),
  ): Promise<string> {
    const name = net.isIPv6(host) ? `[${host}]` : host;
    try {
      await start();
    } catch (error) {
      const reason = ADVICE[codeOf(error) ?? ''] ?? messageOf(error);
      throw new CommandError(`cannot listen on ${name}:${port}: ${reason}. Check the setting ${key}.`);
    }
    return `${this.server instanceof https.Server ? 'https' : 'http'}://${name}:${this.port}`;
  }

  /** The HTTP server's own `close` would also drop a download whose last bytes are written but not yet sent. */
  stopAccepting(): void {
    if (this.server.listening) net.Server.prototype.close.call(this.server);
  }

  destroy(): void {
    this.stopAccepting();
    for (const socket of this.#sockets) socket.destroy();
  }
}
