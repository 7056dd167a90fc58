// RFC 4918 sections 9.8 and 9.9.
import { DavError, notFound } from '../errors.js';
import { type Exchange, fixedFolder, resolveUrl } from '../http/exchange.js';
import { refuseBody } from '../http/request-body.js';
import { isWithin } from '../locks/lock.js';
import type { StoredResource } from '../namespace/resource.js';
import { header, parseDepth, parseOverwrite } from '../protocol/headers.js';
import { formatHref } from '../protocol/path.js';
import { toDavError } from '../storage/errors.js';
import { isBelow, joinPath, locationIn, parentPath } from '../storage/location.js';
import type { Transferred } from '../storage/types.js';
import { creatable, Guard, removable } from './guard.js';
import { releaseRemoved, sendOutcome } from './outcome.js';

async function destinationOf(exchange: Exchange, source: StoredResource, members: boolean): Promise<StoredResource> {
  const url = header(exchange.headers, 'destination');
  if (!url) throw new DavError(400, 'The Destination header is missing.');
  // Clients of RFC 2518 may ask for properties to be kept, as they are anyway.
  await refuseBody(exchange, 'propertybehavior');
  const resolved = await resolveUrl(exchange, url);
  if (!resolved) throw new DavError(502, 'The destination is not served by this gateway.');
  const destination = creatable(resolved);
  const [from, to] = [source.location, destination.location];
  if (members && isBelow(to.key, from.key)) throw new DavError(403, 'A folder cannot be put inside itself.');
  if (isBelow(from.key, to.key)) {
    if (!parseOverwrite(exchange.headers)) throw new DavError(412, 'The destination exists, and Overwrite is F.');
    throw new DavError(403, 'The destination contains the source.');
  }
  if (from.path !== to.path || from.key !== to.key) return destination;
  // Both URLs found the one file. If they spell its name in different Unicode forms, a move changes the form.
  const path = joinPath(parentPath(to.path), destination.url.at(-1) as string);
  if (path === from.path || exchange.request.method !== 'MOVE') {
    throw new DavError(403, 'The destination is the source itself.');
  }
  return { ...destination, location: locationIn(to.share, path) };
}

/** For `catch`: 414 is for the request's own URL, so a destination that is too long gets 400 (sections 10.3, 12.2). */
async function blameDestination({ storage, resource }: Exchange, error: unknown): Promise<never> {
  const { status, message } = toDavError(error);
  if (status !== 414) throw error;
  // This fails in the same way if the source is at fault.
  await storage.stat((resource as StoredResource).location);
  throw new DavError(400, `Destination: ${message}`, { cause: error });
}

function sendResult(exchange: Exchange, { created, failures }: Transferred, href: string): void {
  // Without it, a 201 would say that the request's own URL was created (RFC 9110 section 15.3.2).
  if (created && failures.length === 0) exchange.reply.header('location', href);
  sendOutcome(exchange, created ? 201 : 204, failures);
}

async function copyResource(exchange: Exchange): Promise<void> {
  const { storage, headers, resource: source } = exchange;
  if (source.kind === 'unknown') throw notFound();
  if (source.kind === 'virtual') throw fixedFolder();
  const depth = parseDepth(headers);
  const [overwrite, members] = [parseOverwrite(headers), depth === 'infinity'];
  const destination = await destinationOf(exchange, source, members);
  const guard = new Guard(exchange, { resource: destination, effect: 'name' });
  let isFolder = false;
  const outcome = await guard.exclusive(async (locks) => {
    const result = await storage.copy(source.location, destination.location, {
      overwrite,
      members,
      confirm: guard.confirm,
      async check(current) {
        isFolder = current?.isFolder ?? false;
        // A file has no members, so any Depth will do (section 10.2).
        if (isFolder && depth === '1') throw new DavError(400, 'Copying a folder needs a Depth of 0 or infinity.');
        await guard.check(current);
      },
    });
    if (result.done)
      await releaseRemoved(
        exchange,
        locks.filter(({ key }) => key !== destination.location.key),
        false,
      );
    return result;
  });
  sendResult(exchange, outcome, formatHref(destination.url, isFolder));
}

async function moveResource(exchange: Exchange): Promise<void> {
  const { storage, headers } = exchange;
  const source = removable(exchange.resource);
  const [depth, overwrite] = [parseDepth(headers), parseOverwrite(headers)];
  const destination = await destinationOf(exchange, source, true);
  const guard = new Guard(exchange, { resource: source, effect: 'name' }, { resource: destination, effect: 'name' });
  let isFolder = false;
  const outcome = await guard.exclusive(async (locks) => {
    const result = await storage.move(source.location, destination.location, {
      overwrite,
      confirm: guard.confirm,
      async check(current) {
        isFolder = current?.isFolder ?? false;
        if (isFolder && depth !== 'infinity') throw new DavError(400, 'Moving a folder needs Depth: infinity.');
        await guard.check(current);
      },
    });
    if (result.done) {
      // A lock never moves. One on the destination's own name stays, and takes in what has arrived (section 7.6).
      await releaseRemoved(
        exchange,
        locks.filter((lock) => isWithin(lock, source.location.key)),
        result.failures.length > 0,
      );
      await releaseRemoved(
        exchange,
        locks.filter(({ key }) => isBelow(key, destination.location.key)),
        false,
      );
    }
    return result;
  });
  sendResult(exchange, outcome, formatHref(destination.url, isFolder));
}

export const copy = (exchange: Exchange) => copyResource(exchange).catch((error) => blameDestination(exchange, error));

export const move = (exchange: Exchange) => moveResource(exchange).catch((error) => blameDestination(exchange, error));
