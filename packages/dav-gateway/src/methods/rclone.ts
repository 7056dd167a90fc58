// rclone takes every WebDAV server to be case-sensitive. To rename `a` to `A` it asks whether `A` exists, and deletes
// that first, which here is the file itself. So for rclone, a file exists only under its exact name.
import { notFound } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import type { StoredResource } from '../namespace/resource.js';
import { leaveOut } from '../storage/errors.js';
import { joinPath, locationIn, parentPath } from '../storage/location.js';
import type { Guard } from './guard.js';

/** The file's real name, if this is rclone and has spelled it otherwise. */
async function otherSpelling({ headers, storage }: Exchange, { url, location }: StoredResource) {
  if (!headers['user-agent']?.startsWith('rclone/')) return undefined;
  const name = await storage.listedFileName(location);
  return name === url.at(-1) ? undefined : name;
}

export async function requireExactName(exchange: Exchange, resource: StoredResource): Promise<void> {
  if ((await otherSpelling(exchange, resource)) !== undefined) throw notFound();
}

/** Gives a replaced file the name that it was sent under, since rclone looks for that next. */
export async function adoptSpelling(exchange: Exchange, resource: StoredResource, guard: Guard): Promise<void> {
  const name = await otherSpelling(exchange, resource);
  if (name === undefined) return;
  const { share, path } = resource.location;
  const named = (name: string) => locationIn(share, joinPath(parentPath(path), name));
  const options = { overwrite: false, check: async () => {} };
  await guard
    .exclusive(() => exchange.storage.move(named(name), named(resource.url.at(-1) as string), options))
    .catch(leaveOut);
}
