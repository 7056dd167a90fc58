import { DavError } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { refuseBody } from '../http/request-body.js';
import { covers } from '../locks/lock.js';
import { isStored } from '../namespace/resource.js';
import { isConditional } from '../protocol/conditional.js';
import { parseLockToken } from '../protocol/headers.js';
import { Preconditions } from './preconditions.js';

const noSuchLock = () =>
  new DavError(409, 'The resource has no such lock.', { condition: '<D:lock-token-matches-request-uri/>' });

/** RFC 4918 section 9.11. */
export async function unlock(exchange: Exchange): Promise<void> {
  const { gateway, storage, headers, resource, reply } = exchange;
  const { store, holds, mutex } = gateway.locks;
  const token = parseLockToken(headers);
  if (!token) throw new DavError(400, 'The Lock-Token header is missing.');
  await refuseBody(exchange);
  if (!isStored(resource)) throw noSuchLock();
  const { location } = resource;
  const lock = (await store.find(location.key)).find((lock) => lock.token === token && covers(lock, location.key));
  if (!lock) throw noSuchLock();
  if (lock.user !== storage.identity.id) throw new DavError(403, 'The lock belongs to another user.');
  if (isConditional(headers)) await new Preconditions(exchange).check(await storage.stat(location));
  await mutex.run([lock.key], async () => {
    await store.release([lock]);
    await holds.drop(lock);
  });
  reply.code(204).send();
}
