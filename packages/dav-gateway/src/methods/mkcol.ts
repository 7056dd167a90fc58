import { nameTaken } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { refuseBody } from '../http/request-body.js';
import { isConditional } from '../protocol/conditional.js';
import { header } from '../protocol/headers.js';
import { toDavError } from '../storage/errors.js';
import { creatable, Guard } from './guard.js';

/** RFC 4918 section 9.3. */
export async function mkcol(exchange: Exchange): Promise<void> {
  const { storage, headers, reply } = exchange;
  const { kind } = exchange.resource;
  if (kind === 'virtual' || kind === 'share') throw nameTaken();
  const resource = creatable(exchange.resource);
  await refuseBody(exchange);
  const guard = new Guard(exchange, { resource, effect: 'write' });
  const create = async () => {
    if (isConditional(headers) || header(headers, 'lock-token'))
      await guard.check(await storage.stat(resource.location));
    await storage.createFolder(resource.location);
  };
  try {
    await guard.exclusive(create);
  } catch (error) {
    // rclone sends MKCOL for a file's folder before each upload. Locks in that folder are then beside the point.
    if (toDavError(error).status === 423 && (await storage.stat(resource.location))) throw nameTaken();
    throw error;
  }
  reply.code(201).send();
}
