import { parseShareUrl } from '@smbdav/smb-client';
import { foldName } from '../protocol/path.js';

export interface ServerAddress {
  readonly host: string;
  readonly port: number;
  readonly key: string;
}

export interface ShareAddress {
  readonly server: ServerAddress;
  readonly name: string;
  readonly key: string;
}

/** A file or folder on a server, whichever URL reached it. */
export interface Location {
  readonly share: ShareAddress;
  /** Separated by `/`. Empty for the share's root. */
  readonly path: string;
  /** `host:port/SHARE/PATH`, without regard to case or Unicode form. Locks and caches are found by it. */
  readonly key: string;
}

export const serverAt = (host: string, port: number): ServerAddress => ({
  host,
  port,
  key: `${host.toLowerCase()}:${port}`,
});

/** Splits `//host[:port][/share[/path]]` and its other spellings. */
export function parseAddress(address: string, defaultPort: number) {
  const { host, port = defaultPort, share, path } = parseShareUrl(address);
  return { server: serverAt(host, port), share, path };
}

export const shareOn = (server: ServerAddress, name: string): ShareAddress => ({
  server,
  name,
  key: `${server.key}/${foldName(name)}`,
});

export const locationIn = (share: ShareAddress, path: string): Location => ({
  share,
  path,
  key: path === '' ? share.key : `${share.key}/${foldName(path)}`,
});

export const joinPath = (folder: string, name: string) => (folder === '' ? name : `${folder}/${name}`);
export const parentPath = (path: string) => path.slice(0, Math.max(0, path.lastIndexOf('/')));
export const baseName = (path: string) => path.slice(path.lastIndexOf('/') + 1);

export const childOf = ({ share, path }: Location, name: string) => locationIn(share, joinPath(path, name));

/** Whether `key` names something inside the folder `outer`. */
export const isBelow = (key: string, outer: string) => key[outer.length] === '/' && key.startsWith(outer);
