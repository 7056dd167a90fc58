// Giving a name to a file or folder when the name may be taken. What had the name is never removed first.
import { setImmediate } from 'node:timers/promises';
import type { SmbFileHandle } from '@smbdav/smb-client';
import { DavError } from '../errors.js';
import { together } from './concurrency.js';
import { creationFailed, hasCode, ignore } from './errors.js';
import { removeTree } from './remove.js';
import { Swap } from './swap-log.js';
import type { Place } from './types.js';
import { asidePath, stagingPath } from './work-names.js';

/** Takes a name that was free when last seen. */
export async function takeFreeName(handle: Pick<SmbFileHandle, 'rename'>, path: string): Promise<void> {
  try {
    await handle.rename(path, { overwrite: false });
  } catch (error) {
    if (hasCode(error, 'EEXIST')) throw new DavError(412, 'Someone else created this name in the meantime.');
    creationFailed(error);
  }
}

/**
 * Gives true if all has gone. A folder does not get a staging name first: what this user may not remove must stay
 * in sight of its owners.
 */
async function discard(old: SmbFileHandle, aside: Place): Promise<boolean> {
  if (old.stats.isDirectory()) {
    await old.close();
    return (await removeTree(aside, old.stats)).length === 0;
  }
  // The name lingers for as long as others are reading the file.
  await old.rename(stagingPath(aside.path), { overwrite: false });
  await old.setDeleteOnClose(true);
  return true;
}

async function exchangeNames(handle: SmbFileHandle, old: SmbFileHandle, { share, path }: Place, aside: string) {
  // Sent together, so that the name is free for as short a time as can be.
  const [left, taken] = await Promise.allSettled([
    old.rename(aside, { overwrite: false }),
    handle.rename(path, { overwrite: false }),
  ]);
  try {
    if (left.status === 'rejected') throw left.reason;
    if (taken.status === 'fulfilled') return;
    if (!hasCode(taken.reason, 'EEXIST')) throw taken.reason;
    // The server took the two in the other order.
    await takeFreeName(handle, path);
  } catch (error) {
    await old.close().catch(ignore);
    await share.rename(aside, path, { overwrite: false }).catch(ignore);
    throw error;
  }
}

/** Sets the present holder of the name aside, takes the name, and only then removes the other. */
export async function displace(handle: SmbFileHandle, place: Place): Promise<void> {
  const { share, path } = place;
  const old = await share.open(path, 'none', { access: ['delete'], share: ['read', 'delete'], type: 'any' });
  const swap = new Swap(path, asidePath(path));
  let leftover = true;
  try {
    await exchangeNames(handle, old, place, swap.aside).finally(() => swap.renamed());
    // The change is made. Whatever is left of the old one is dealt with by a later listing.
    leftover = !(await discard(old, { share, path: swap.aside }).catch(ignore));
  } finally {
    swap.end({ leftover });
    await old.close().catch(ignore);
  }
}

/** Replaces the file that `target` has open, and closes `target`. */
export async function replaceName(handle: SmbFileHandle, place: Place, target: SmbFileHandle): Promise<void> {
  // The rename follows the close without waiting for its answer, so that nobody gets to open the old file in between.
  const closed = target.close().catch(ignore);
  await setImmediate();
  try {
    await together([closed, handle.rename(place.path, { overwrite: true })]);
  } catch (error) {
    // Servers refuse to replace a file that anyone has open, such as a download in progress, yet let it be renamed.
    if (!hasCode(error, 'EACCES', 'EBUSY')) throw error;
    await displace(handle, place);
  }
}
