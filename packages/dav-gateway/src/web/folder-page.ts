import { notFound } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { TEXT_TYPE, TextResponse } from '../http/response.js';
import { covers, type Lock } from '../locks/lock.js';
import { pointToFolder } from '../methods/outcome.js';
import { Preconditions } from '../methods/preconditions.js';
import type { StoredResource, VirtualFolder } from '../namespace/resource.js';
import { isConditional } from '../protocol/conditional.js';
import { foldName } from '../protocol/path.js';
import { HIDDEN, virtualEntry } from '../storage/entry.js';
import { ignore } from '../storage/errors.js';
import type { Location } from '../storage/location.js';
import { PRIVATE, sendPage } from './document.js';
import { membersOf } from './members.js';
import { acceptsHtml, queryOf } from './requests.js';
import { filterItems, parseArrangement, sortItems } from './view/arrange.js';
import { folderView } from './view/folder.js';
import { type Folder, type Item, SCRIPT_HEADER, titleOf } from './view/model.js';
import { isZipRequest, sendZip } from './zip.js';

const holderOf = (lock: Lock | undefined) => lock && (lock.user || 'a guest');

async function describeStored({ gateway, cached }: Exchange, location: Location) {
  const [entries, space, locks] = await Promise.all([
    membersOf(cached, location),
    // The listing is worth showing without these.
    cached.quota(location).catch(ignore),
    gateway.locks.store.find(location.key, { below: true }).catch(() => []),
  ]);
  const lockAt = new Map(locks.map((lock) => [lock.key, lock]));
  const items = entries.map(
    ({ name, isFolder, size, mtimeMs, attributes }): Item => ({
      name,
      isFolder,
      size: isFolder ? undefined : size,
      mtimeMs: Math.floor(mtimeMs),
      hidden: name.startsWith('.') || (attributes & HIDDEN) !== 0 || undefined,
      lockedBy: locks.length > 0 ? holderOf(lockAt.get(`${location.key}/${foldName(name)}`)) : undefined,
    }),
  );
  return { items, space, lockedBy: holderOf(locks.find((lock) => covers(lock, location.key))) };
}

const describeVirtual = async (folder: VirtualFolder) => ({
  items: (await folder.members()).map((name) => ({ name, isFolder: true })),
});

/** For clients that are not browsers: the members' names, one to a line. */
async function sendNames(exchange: Exchange, folder: VirtualFolder | StoredResource): Promise<void> {
  const page = new TextResponse(exchange, 200, { ...PRIVATE, 'content-type': TEXT_TYPE });
  if (folder.kind === 'virtual') return page.end((await folder.members()).map((name) => `${name}/\n`).join(''));
  const listing = await exchange.cached.list(folder.location);
  if (!listing) throw notFound();
  try {
    for (let batch = await listing.next(); batch; batch = await listing.next()) {
      await page.write(batch.map(({ name, isFolder }) => `${name}${isFolder ? '/' : ''}\n`).join(''));
    }
    page.end();
  } finally {
    await listing.close();
  }
}

/** Answers GET and HEAD of a folder. */
export async function sendFolderPage(exchange: Exchange, resource: VirtualFolder | StoredResource): Promise<void> {
  const { gateway, request, reply, headers, storage } = exchange;
  const { web, base, options } = gateway;
  if (isConditional(headers)) {
    const self =
      resource.kind === 'virtual' ? virtualEntry('', gateway.startedAt) : await storage.stat(resource.location);
    // Never 304: a listing changes without its folder's time or ETag changing.
    await new Preconditions(exchange).check(self);
  }
  if (isZipRequest(exchange)) return sendZip(exchange);
  pointToFolder(exchange);
  const wantsData = headers[SCRIPT_HEADER] !== undefined && headers.accept === 'application/json';
  const isBelowBase = gateway.baseLengthOf(resource.url) === base.length;
  if (!web || !isBelowBase || !(wantsData || acceptsHtml(request))) return sendNames(exchange, resource);

  const folder: Folder = {
    base,
    path: resource.url.slice(base.length),
    isVirtual: resource.kind === 'virtual',
    allowDelete: options.web?.allowDelete ?? false,
    visitor: web.visitorOf(request, storage.identity),
    ...(await (resource.kind === 'virtual' ? describeVirtual(resource) : describeStored(exchange, resource.location))),
  };
  if (wantsData) return void reply.headers(PRIVATE).type('application/json').send(JSON.stringify(folder));
  const query = queryOf(request);
  const arrangement = parseArrangement(query);
  const shown = sortItems(filterItems(folder.items, arrangement), arrangement);
  const content = folderView(folder, arrangement, shown, Number.parseInt(query.get('page') ?? '', 10) || 1);
  sendPage(reply, 200, { title: titleOf(folder), address: folder, visitor: folder.visitor, content, folder });
}
