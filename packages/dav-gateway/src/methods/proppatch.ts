// RFC 4918 section 9.2. All of a request's updates are made, or none.
import { notFound } from '../errors.js';
import { type Exchange, fixedFolder } from '../http/exchange.js';
import { readXml } from '../http/request-body.js';
import { decodeProperties, encodeProperties, MAX_STORED_BYTES, UNREADABLE } from '../properties/dead.js';
import { findLive } from '../properties/live.js';
import { type PropertyUpdate, parsePropertyUpdate } from '../protocol/bodies.js';
import { formatHref } from '../protocol/path.js';
import { expandedName, textOf } from '../protocol/xml-reader.js';
import { emptyElement, propstat, type Reason, response } from '../protocol/xml-writer.js';
import { type Entry, READONLY } from '../storage/entry.js';
import { hasCode } from '../storage/errors.js';
import { type Patch, PropertiesRefused } from '../storage/patch.js';
import type { MetadataChanges } from '../storage/types.js';
import { Guard } from './guard.js';
import { pointToFolder, sendMultistatus } from './outcome.js';

const OK: Reason = { status: 200 };
const FAILED_DEPENDENCY: Reason = { status: 424 };
const PROTECTED: Reason = { status: 403, condition: '<D:cannot-modify-protected-property/>' };
const INVALID: Reason = { status: 409, message: 'This is not a valid value for the property.' };
const UNSUPPORTED: Reason = { status: 403, message: 'The share has no extended attributes to store properties in.' };
const TOO_LARGE: Reason = { status: 507, message: "The file's properties would be too large for the share." };

/** Some updates cannot be made, so none is. */
class Refusal extends Error {
  readonly reasons: ReadonlyMap<string, Reason>;

  constructor(reasons: ReadonlyMap<string, Reason>) {
    super('The properties were refused');
    this.reasons = reasons;
  }
}

const refuse = (updates: readonly PropertyUpdate[], reason: Reason) =>
  new Refusal(new Map(updates.map(({ element }) => [expandedName(element), reason])));

const setsIn = (updates: readonly PropertyUpdate[]) =>
  updates.some(({ action }) => action === 'set') ? updates.filter(({ action }) => action === 'set') : updates;

function planLive(updates: readonly PropertyUpdate[], current: Entry): MetadataChanges {
  const changes: MetadataChanges = {};
  const refused = new Map<string, Reason>();
  for (const { action, element } of updates) {
    const live = findLive(element);
    if (!live) continue;
    const settable = action === 'set' ? live.set : undefined;
    const change = settable?.(textOf(element).trim(), changes.attributes ?? current.attributes);
    if (change) Object.assign(changes, change);
    else refused.set(expandedName(element), settable ? INVALID : PROTECTED);
  }
  if (refused.size > 0) throw new Refusal(refused);
  return changes;
}

function planDead(updates: readonly PropertyUpdate[], before: Buffer | undefined): Patch['properties'] {
  const properties = decodeProperties(before);
  if (!properties) throw refuse(updates, UNREADABLE);
  for (const { action, element } of updates) {
    if (action === 'set') properties.set(expandedName(element), element);
    else properties.delete(expandedName(element));
  }
  const after = encodeProperties(properties);
  // What is stored must stay within the limits that it is read back with.
  if (after && (after.length > MAX_STORED_BYTES || !decodeProperties(after))) throw refuse(setsIn(updates), TOO_LARGE);
  return before || after ? { before, after } : undefined;
}

function reasonsFor(error: unknown, dead: readonly PropertyUpdate[]): ReadonlyMap<string, Reason> {
  if (error instanceof Refusal) return error.reasons;
  if (!(error instanceof PropertiesRefused)) throw error;
  if (hasCode(error.cause, 'ENOTSUP')) return refuse(setsIn(dead), UNSUPPORTED).reasons;
  if (hasCode(error.cause, 'E2BIG', 'ENOSPC', 'EDQUOT', 'EINVAL')) return refuse(setsIn(dead), TOO_LARGE).reasons;
  throw error.cause;
}

export async function proppatch(exchange: Exchange): Promise<void> {
  const { gateway, storage, resource } = exchange;
  if (resource.kind === 'unknown') throw notFound();
  if (resource.kind === 'virtual') throw fixedFolder();
  const { location } = resource;
  const updates = parsePropertyUpdate(await readXml(exchange));
  const dead = updates.filter(({ element }) => !findLive(element));
  const guard = new Guard(exchange, { resource, effect: 'properties' });
  let entry: Entry | undefined;
  let metadata: MetadataChanges = {};
  let refused: ReadonlyMap<string, Reason> | undefined;
  try {
    await guard.exclusive(async (locks) => {
      await storage.patch(location, async (current) => {
        entry = current;
        await guard.check(current);
        metadata = planLive(updates, current);
        return {
          metadata,
          properties: dead.length > 0 ? planDead(dead, await storage.properties(location)) : undefined,
        };
      });
      // Explorer may set a new file's time and attributes first, and send its content afterwards.
      const lock = locks.find((lock) => lock.key === location.key && !lock.isFolder && guard.presents(lock));
      if (!lock || entry?.size !== 0) return;
      const { mtimeMs = lock.early?.mtimeMs, attributes } = metadata;
      const readOnly = attributes === undefined ? lock.early?.readOnly : (attributes & READONLY) !== 0;
      await gateway.locks.store.update(lock, { early: { mtimeMs, readOnly } });
    });
  } catch (error) {
    refused = reasonsFor(error, dead);
  }

  const byReason = new Map<Reason, string>();
  for (const [key, element] of new Map(updates.map(({ element }) => [expandedName(element), element]))) {
    const reason = refused ? (refused.get(key) ?? FAILED_DEPENDENCY) : OK;
    byReason.set(reason, (byReason.get(reason) ?? '') + emptyElement(element));
  }
  const propstats = [...byReason].map(([reason, names]) => propstat(names, reason));
  if (entry?.isFolder) pointToFolder(exchange);
  sendMultistatus(exchange, response(formatHref(resource.url, entry?.isFolder ?? false), propstats.join('')));
}
