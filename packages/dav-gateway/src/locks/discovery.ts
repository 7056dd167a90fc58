// Locks as a client sees them. They are stored by file, so their URLs are made from the URL that was asked for.
import { DavError } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { isStored, type StoredResource } from '../namespace/resource.js';
import { formatHref } from '../protocol/path.js';
import { leaveOut } from '../storage/errors.js';
import { isBelow } from '../storage/location.js';
import { type Lock, rootOf } from './lock.js';

const MAX_NAMED = 20;

const namesOf = (path: string) => (path === '' ? [] : path.split('/'));

/** The href of a lock that is rooted at, above or below `resource`. */
export function lockRootHref(lock: Lock, { url, location }: StoredResource): string {
  const [own, root] = [namesOf(location.path), namesOf(lock.path)];
  const common = url.slice(0, url.length - Math.max(0, own.length - root.length));
  return formatHref([...common, ...root.slice(own.length)], lock.isFolder);
}

/** Office 2003, and the web folders of its time, give up on a lock that has a `lockroot`. */
const rejectsLockRoot = (userAgent = '') =>
  /Microsoft Data Access Internet Publishing Provider|Microsoft Office\/1[01]\./.test(userAgent);

export function activeLock(lock: Lock, resource: StoredResource, userAgent: string | undefined): string {
  const seconds = Math.max(1, Math.ceil((lock.expires - Date.now()) / 1000));
  const root = `<D:lockroot><D:href>${lockRootHref(lock, resource)}</D:href></D:lockroot>`;
  return (
    `<D:activelock><D:lockscope><D:${lock.scope}/></D:lockscope><D:locktype><D:write/></D:locktype>` +
    `<D:depth>${lock.depth}</D:depth>${lock.owner}<D:timeout>Second-${seconds}</D:timeout>` +
    `<D:locktoken><D:href>${lock.token}</D:href></D:locktoken>${rejectsLockRoot(userAgent) ? '' : root}</D:activelock>`
  );
}

/** A home can be a folder within a share. No URL under it leads further up, so a lock up there is shown on the home. */
export async function withinReach(
  { gateway, storage }: Exchange,
  locks: readonly Lock[],
  { url, location }: StoredResource,
): Promise<readonly Lock[]> {
  const { home } = storage.identity;
  if (!home?.path || !locks.some((lock) => isBelow(location.key, lock.key))) return locks;
  const baseLength = gateway.baseLengthOf(url) as number;
  const ancestor = (depth: number) => gateway.resolve(url.slice(0, baseLength + depth), baseLength, storage);
  const first = await ancestor(1);
  const top = first.kind === 'virtual' ? await ancestor(2) : first;
  if (!isStored(top)) return locks;
  return locks.map((lock) => (isBelow(top.location.key, lock.key) ? { ...lock, path: top.location.path } : lock));
}

/** The first of `locks`, for an error to name. One on a member that the user cannot see is put on `resource` itself. */
export async function asSeenBy(exchange: Exchange, locks: readonly Lock[], resource: StoredResource): Promise<Lock[]> {
  const { key, path } = resource.location;
  const seen = (await withinReach(exchange, locks.slice(0, MAX_NAMED), resource)).map(async (lock) => {
    const isKnown = !isBelow(lock.key, key) || (await exchange.storage.stat(rootOf(lock)).catch(leaveOut));
    return isKnown ? lock : { ...lock, key, path, isFolder: true };
  });
  return Promise.all(seen);
}

export function lockedError(
  condition: 'lock-token-submitted' | 'no-conflicting-lock',
  locks: readonly Lock[],
  resource: StoredResource,
): DavError {
  const hrefs = [...new Set(locks.map((lock) => `<D:href>${lockRootHref(lock, resource)}</D:href>`))];
  return new DavError(423, 'The resource is locked.', {
    condition: `<D:${condition}>${hrefs.join('')}</D:${condition}>`,
  });
}
