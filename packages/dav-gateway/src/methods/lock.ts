// RFC 4918 section 9.10.
import { randomUUID } from 'node:crypto';
import { DavError } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { readXml } from '../http/request-body.js';
import { activeLock, asSeenBy, lockedError, lockRootHref, withinReach } from '../locks/discovery.js';
import { blockingLocks, conflicts, covers, type Lock } from '../locks/lock.js';
import type { StoredResource } from '../namespace/resource.js';
import { type LockRequest, parseLockInfo } from '../protocol/bodies.js';
import { parseDepth, parseTimeout } from '../protocol/headers.js';
import { formatHref } from '../protocol/path.js';
import { failedResponse, XML_DECLARATION, XML_TYPE } from '../protocol/xml-writer.js';
import { creatable } from './guard.js';
import { pointToFolder, sendMultistatus } from './outcome.js';
import { Preconditions } from './preconditions.js';

function sendLock(exchange: Exchange, status: number, lock: Lock, resource: StoredResource): void {
  const { reply, headers } = exchange;
  if (lock.isFolder && lock.key === resource.location.key) pointToFolder(exchange);
  const discovery = `<D:lockdiscovery>${activeLock(lock, resource, headers['user-agent'])}</D:lockdiscovery>`;
  reply.code(status).type(XML_TYPE).send(`${XML_DECLARATION}<D:prop xmlns:D="DAV:">${discovery}</D:prop>\n`);
}

/** A lock further down is reported for its own resource (section 9.10.3). */
async function sendConflict(exchange: Exchange, conflict: Lock, resource: StoredResource): Promise<void> {
  // Where the user may not look, a 423 would tell that the name exists.
  await exchange.storage.stat(resource.location);
  const [other = conflict] = await asSeenBy(exchange, [conflict], resource);
  const error = lockedError('no-conflicting-lock', [other], resource);
  if (covers(other, resource.location.key)) throw error;
  const own = failedResponse(formatHref(resource.url, true), { status: 424 });
  sendMultistatus(exchange, failedResponse(lockRootHref(other, resource), error) + own);
}

const expiryFor = ({ headers }: Exchange) => Date.now() + parseTimeout(headers) * 1000;

async function refresh(exchange: Exchange, resource: StoredResource): Promise<void> {
  const { gateway, storage } = exchange;
  const { location } = resource;
  const preconditions = new Preconditions(exchange);
  if (preconditions.tokens.size === 0) throw new DavError(400, 'LOCK needs a lockinfo body, or a token to refresh.');
  const locks = await gateway.locks.store.find(location.key);
  const lock = locks.find((lock) => covers(lock, location.key) && preconditions.tokens.has(lock.token));
  if (lock && lock.user !== storage.identity.id) throw new DavError(403, 'The lock belongs to another user.');
  if (lock) await preconditions.check(await storage.stat(location));
  const refreshed = lock && (await gateway.locks.store.update(lock, { expires: expiryFor(exchange) }));
  if (!refreshed) {
    throw new DavError(412, 'The resource has no such lock.', { condition: '<D:lock-token-matches-request-uri/>' });
  }
  gateway.locks.holds.renew(refreshed);
  const [shown = refreshed] = await withinReach(exchange, [refreshed], resource);
  sendLock(exchange, 200, shown, resource);
}

async function acquire(exchange: Exchange, resource: StoredResource, { scope, owner }: LockRequest): Promise<void> {
  const { gateway, storage, headers, reply } = exchange;
  const { store, holds, maxPerUser } = gateway.locks;
  const { location } = resource;
  const { key, path, share } = location;
  const user = storage.identity.id;
  const asked = parseDepth(headers);
  const depth = asked === '1' ? '0' : asked;
  const preconditions = new Preconditions(exchange);

  const others = await store.find(key, { below: true });
  const conflict = others.find((other) => conflicts(other, { key, depth, scope }));
  if (conflict) return sendConflict(exchange, conflict, resource);
  // Someone who may only read must not be able to stop others from writing.
  const current = await storage.statForWriting(location);
  // A file has no members, so any Depth will do (section 10.2).
  if (current?.isFolder && asked === '1') throw new DavError(400, 'Locking a folder needs a Depth of 0 or infinity.');
  await preconditions.check(current);
  if (!current) {
    const held = others.filter((other) => other.user === user && preconditions.tokens.has(other.token));
    const blocking = blockingLocks(
      others.filter((other) => other.key !== key),
      held,
      { key, membership: true, members: false },
    );
    if (blocking.length > 0)
      throw lockedError('lock-token-submitted', await asSeenBy(exchange, blocking, resource), resource);
  }

  const lock: Lock = {
    token: `urn:uuid:${randomUUID()}`,
    user,
    key,
    host: share.server.host,
    port: share.server.port,
    share: share.name,
    path,
    isFolder: current?.isFolder ?? false,
    scope,
    depth,
    owner,
    expires: expiryFor(exchange),
  };
  const acquisition = await store.acquire(lock, maxPerUser);
  if (acquisition.outcome === 'conflict') return sendConflict(exchange, acquisition.with, resource);
  if (acquisition.outcome === 'too-many') throw new DavError(507, `A user is limited to ${maxPerUser} locks.`);
  try {
    if (!current) await storage.createFile(location);
    await holds.take(lock, storage);
  } catch (error) {
    await holds.drop(lock);
    await store.release([lock]);
    throw error;
  }
  reply.header('lock-token', `<${lock.token}>`);
  sendLock(exchange, current ? 200 : 201, lock, resource);
}

export async function lock(exchange: Exchange): Promise<void> {
  const resource = exchange.resource.kind === 'share' ? exchange.resource : creatable(exchange.resource);
  const body = await readXml(exchange);
  if (!body) return refresh(exchange, resource);
  const request = parseLockInfo(body);
  await exchange.gateway.locks.mutex.run([resource.location.key], () => acquire(exchange, resource, request));
}
