import { once } from 'node:events';
import net from 'node:net';
import type { Config } from '@smbdav/config';
import { parseShareUrl } from '@smbdav/smb-client';

export interface Server {
  host: string;
  port: number;
  /** `host:port` */
  name: string;
  /** The shares that the configuration names, as `share` or `share/folder`. */
  shares: string[];
  /** Whether it also asks for all of the server's shares. */
  discover: boolean;
}

/** The servers that these addresses name, each once. */
export function serversOf(addresses: string[], defaultPort: number): Server[] {
  const servers = new Map<string, Server>();
  for (const address of addresses) {
    const { host, port = defaultPort, share, path } = parseShareUrl(address);
    const name = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`.toLowerCase();
    const server = servers.get(name) ?? { host, port, name, shares: [], discover: false };
    servers.set(name, server);
    if (share === undefined) server.discover = true;
    else server.shares.push(path ? `${share}/${path}` : share);
  }
  return [...servers.values()];
}

/** The server of the home pattern, if there is one. */
export function homeServer({ home }: Config['shares']): string[] {
  const server = /^(?:smb:)?[/\\]{2}[^/\\%]+(?=[/\\])/i.exec(home ?? '');
  return server ? [server[0]] : [];
}

/** Opens a TCP connection and closes it again. Gives the address that answered. */
export async function probe({ host, port }: Server, seconds: number): Promise<string> {
  const socket = net.connect({ host, port, autoSelectFamily: true }).unref();
  const timer = setTimeout(() => {
    socket.destroy(Object.assign(new Error(`no answer in ${seconds} s`), { code: 'ETIMEDOUT' }));
  }, seconds * 1000);
  try {
    await once(socket, 'connect');
    return socket.remoteAddress ?? host;
  } finally {
    clearTimeout(timer);
    socket.destroy();
  }
}
