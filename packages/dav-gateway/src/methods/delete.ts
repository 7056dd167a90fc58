import { DavError } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { refuseBody } from '../http/request-body.js';
import { parseDepth } from '../protocol/headers.js';
import { Guard, removable } from './guard.js';
import { releaseRemoved, sendOutcome } from './outcome.js';
import { requireExactName } from './rclone.js';

/** RFC 4918 section 9.6. */
export async function remove(exchange: Exchange): Promise<void> {
  const resource = removable(exchange.resource);
  const depth = parseDepth(exchange.headers);
  await refuseBody(exchange);
  await requireExactName(exchange, resource);
  const guard = new Guard(exchange, { resource, effect: 'name' });
  const failures = await guard.exclusive(async (locks) => {
    const failures = await exchange.storage.remove(resource.location, async (current) => {
      if (current?.isFolder && depth !== 'infinity')
        throw new DavError(400, 'Deleting a folder needs Depth: infinity.');
      await guard.check(current);
    });
    await releaseRemoved(exchange, locks, failures.length > 0);
    return failures;
  });
  sendOutcome(exchange, 204, failures);
}
