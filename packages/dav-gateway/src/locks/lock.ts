// What a lock is, and the rules of RFC 4918 sections 6 and 7. Nothing here does I/O.
import { isBelow, type Location, locationIn, serverAt, shareOn } from '../storage/location.js';

/** What the holder set on a file that was still empty, to be kept when the content arrives. */
export interface EarlyMetadata {
  readonly mtimeMs?: number | undefined;
  readonly readOnly?: boolean | undefined;
}

/** Plain data, as stores keep it. */
export interface Lock {
  readonly token: string;
  /** The `id` of the identity that it belongs to. */
  readonly user: string;
  /** The `key` of its root's location. The next four fields spell that location out. */
  readonly key: string;
  readonly host: string;
  readonly port: number;
  readonly share: string;
  readonly path: string;
  readonly isFolder: boolean;
  readonly scope: 'exclusive' | 'shared';
  readonly depth: '0' | 'infinity';
  /** The `owner` element that the client sent, as XML, or an empty string. */
  readonly owner: string;
  /** Milliseconds since 1970. */
  readonly expires: number;
  readonly early?: EarlyMetadata | undefined;
}

export const rootOf = ({ host, port, share, path }: Lock): Location =>
  locationIn(shareOn(serverAt(host, port), share), path);

type Extent = Pick<Lock, 'key' | 'depth' | 'scope'>;

export const covers = (lock: Extent, key: string) =>
  lock.key === key || (lock.depth === 'infinity' && isBelow(key, lock.key));

export const conflicts = (a: Extent, b: Extent) =>
  (a.scope === 'exclusive' || b.scope === 'exclusive') && (covers(a, b.key) || covers(b, a.key));

export const isWithin = (lock: Lock, key: string) => lock.key === key || isBelow(lock.key, key);

/** What a request does to a resource. */
export interface Impact {
  readonly key: string;
  /** It is created or removed, which changes its parent's membership. */
  readonly membership: boolean;
  /** All that is in it is removed or replaced too. */
  readonly members: boolean;
}

/** The locks among `locks` that stop a request which has presented only those in `held`. */
export function blockingLocks(locks: readonly Lock[], held: readonly Lock[], impact: Impact): Lock[] {
  const { key } = impact;
  const touched = [key];
  if (impact.membership) touched.push(key.slice(0, key.lastIndexOf('/')));
  for (const lock of impact.members ? locks : []) {
    if (!isWithin(lock, key)) continue;
    touched.push(lock.key);
    // No file has this name. It stands for the members, to which a shared lock of depth 0 gives no right.
    if (lock.isFolder) touched.push(`${lock.key}/*`);
  }
  // Only shared locks overlap, and any one of those gives the right to write.
  const closed = touched.filter((resource) => !held.some((lock) => covers(lock, resource)));
  return locks.filter((lock) => closed.some((resource) => covers(lock, resource)));
}
