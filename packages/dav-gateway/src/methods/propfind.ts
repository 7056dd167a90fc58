// RFC 4918 section 9.1.
import { DavError, notFound } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { readXml } from '../http/request-body.js';
import { TextResponse } from '../http/response.js';
import { activeLock, withinReach } from '../locks/discovery.js';
import { covers } from '../locks/lock.js';
import type { StoredResource, VirtualFolder } from '../namespace/resource.js';
import { type DeadProperties, decodeProperties, UNREADABLE } from '../properties/dead.js';
import type { Surroundings } from '../properties/live.js';
import { reuseRendering } from '../properties/renderings.js';
import { Selection } from '../properties/selection.js';
import { parsePropfind } from '../protocol/bodies.js';
import { isConditional } from '../protocol/conditional.js';
import { type Depth, parseDepth } from '../protocol/headers.js';
import { encodeSegment, foldName, formatHref } from '../protocol/path.js';
import { MULTISTATUS_END, MULTISTATUS_START, type Reason, XML_TYPE } from '../protocol/xml-writer.js';
import { forEachFew } from '../storage/concurrency.js';
import { type Entry, virtualEntry } from '../storage/entry.js';
import { leaveOut, toDavError } from '../storage/errors.js';
import { childOf, type Location } from '../storage/location.js';
import type { Listing } from '../storage/types.js';
import { pointToFolder, sendMultistatus } from './outcome.js';
import { Preconditions } from './preconditions.js';
import { requireExactName } from './rclone.js';

const tooDeep = () =>
  new DavError(403, 'List a folder with Depth 0 or 1.', { condition: '<D:propfind-finite-depth/>' });

/** For `catch`: one file's trouble is reported for the properties that it concerns. */
const asReason = (error: unknown): Reason => leaveOut(error) ?? toDavError(error);

async function describeVirtual(exchange: Exchange, folder: VirtualFolder, selection: Selection, depth: Depth) {
  if (depth === 'infinity') throw tooDeep();
  const self = virtualEntry(folder.url.at(-1) ?? '', exchange.gateway.startedAt);
  await new Preconditions(exchange).check(self);
  const surroundings: Surroundings = { isLockable: () => false, locksOn: () => '', quota: undefined };
  let xml = selection.render(formatHref(folder.url, true), self, surroundings, undefined);
  for (const name of depth === '1' ? await folder.members() : []) {
    xml += selection.render(formatHref([...folder.url, name], true), { ...self, name }, surroundings, undefined);
  }
  pointToFolder(exchange);
  sendMultistatus(exchange, xml);
}

async function surroundingsOf(
  exchange: Exchange,
  resource: StoredResource,
  self: Entry,
  selection: Selection,
): Promise<Surroundings & { isPlain: boolean }> {
  const { gateway, cached, headers } = exchange;
  const { key } = resource.location;
  const [found, quota] = await Promise.all([
    selection.needsLocks ? gateway.locks.store.find(key, { below: self.isFolder }) : [],
    selection.needsQuota && self.isFolder ? cached.quota(resource.location).catch(asReason) : undefined,
  ]);
  const locks = await withinReach(exchange, found, resource);
  return {
    isPlain: locks.length === 0 && !quota,
    quota,
    isLockable: () => true,
    locksOn(entry) {
      if (locks.length === 0) return '';
      const entryKey = entry === self ? key : `${key}/${foldName(entry.name)}`;
      const covering = locks.filter((lock) => covers(lock, entryKey));
      return covering.map((lock) => activeLock(lock, resource, headers['user-agent'])).join('');
    },
  };
}

async function describeStored(
  exchange: Exchange,
  resource: StoredResource,
  selection: Selection,
  self: Entry,
  listing?: Listing,
) {
  const { location } = resource;
  const deadAt = (at: Location) =>
    exchange.cached.properties(at).then((stored) => decodeProperties(stored) ?? UNREADABLE, asReason);
  const [surroundings, ownDead] = await Promise.all([
    surroundingsOf(exchange, resource, self, selection),
    selection.needsDead && self.mayHaveProperties ? deadAt(location) : undefined,
  ]);
  const href = formatHref(resource.url, self.isFolder);
  if (self.isFolder) pointToFolder(exchange);
  const body = new TextResponse(exchange, 207, { 'content-type': XML_TYPE });
  await body.write(MULTISTATUS_START + selection.render(href, self, surroundings, ownDead));

  for (let batch = await listing?.next(); batch; batch = await listing?.next()) {
    const dead = new Map<Entry, DeadProperties | Reason>();
    if (selection.needsDead) {
      await forEachFew(
        batch.filter((entry) => entry.mayHaveProperties),
        async (entry) => {
          dead.set(entry, await deadAt(childOf(location, entry.name)));
        },
      );
    }
    const render = (entry: Entry) =>
      selection.render(
        href + encodeSegment(entry.name) + (entry.isFolder ? '/' : ''),
        entry,
        surroundings,
        dead.get(entry),
      );
    const bytes = surroundings.isPlain && dead.size === 0 && reuseRendering(batch, href + selection.key, render);
    if (bytes) {
      await body.writeBytes(bytes);
      continue;
    }
    for (const entry of batch) {
      const backlog = body.write(render(entry));
      if (backlog) await backlog;
    }
  }
  body.end(MULTISTATUS_END);
}

export async function propfind(exchange: Exchange): Promise<void> {
  const { resource, headers, storage, cached } = exchange;
  if (resource.kind === 'unknown') throw notFound();
  const depth = parseDepth(headers);
  const selection = new Selection(parsePropfind(await readXml(exchange)));
  if (resource.kind === 'virtual') return describeVirtual(exchange, resource, selection, depth);

  const { location } = resource;
  const look = async (reader: typeof cached) => {
    const listing = depth === '1' ? await reader.list(location) : undefined;
    return { listing, self: listing?.folder ?? (await reader.stat(location)) };
  };
  let { listing, self } = await look(cached);
  if (!self && (await storage.restore(location))) ({ listing, self } = await look(storage));
  try {
    if (!self) throw notFound();
    if (!self.isFolder) await requireExactName(exchange, resource);
    if (self.isFolder && depth === 'infinity') throw tooDeep();
    if (self.isFolder && depth === '1' && !listing) throw new DavError(502, 'The file server did not list the folder.');
    if (isConditional(headers)) await new Preconditions(exchange).check(await storage.stat(location));
    await describeStored(exchange, resource, selection, self, listing);
  } finally {
    await listing?.close();
  }
}
