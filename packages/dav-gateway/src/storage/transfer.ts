// COPY and MOVE. The destination changes in one step at the end, and a source goes only after that.
import type { SmbFileHandle, SmbStats } from '@smbdav/smb-client';
import { DavError } from '../errors.js';
import { forEachFew, together } from './concurrency.js';
import { below, type Copied, changedMeanwhile, copyContent, TreeCopy } from './copy-tree.js';
import { etagOf, HIDDEN, isSameFile, READONLY, toEntry, withAttributes } from './entry.js';
import { concernsOneFile, creationFailed, hasCode, ifMissing, ignore, leaveOut } from './errors.js';
import { LinkProbe } from './link-probe.js';
import { baseName, isBelow } from './location.js';
import { removeTree } from './remove.js';
import { openTarget, replaceFile } from './replace.js';
import { displace, replaceName, takeFreeName } from './swap.js';
import { readTraits } from './traits.js';
import type { Failure, Place, TransferOptions, Transferred } from './types.js';
import { stagingPath } from './work-names.js';

interface Transfer {
  readonly from: Place;
  readonly to: Place;
  readonly source: SmbStats;
  readonly existing: SmbStats | undefined;
  readonly overwrite: boolean;
  readonly confirm: TransferOptions['confirm'];
}

const taken = () => new DavError(412, 'The destination exists, and Overwrite is F.');

async function survey(from: Place, to: Place, { overwrite, check, confirm }: TransferOptions): Promise<Transfer> {
  const [source, existing] = await together([from.share.stat(from.path), to.share.stat(to.path).catch(ifMissing)]);
  await check(toEntry(baseName(from.path), source));
  return { from, to, source, existing, overwrite, confirm };
}

function checkDestination({ source, existing, overwrite }: Transfer): void {
  if (existing && isSameFile(source, existing)) throw new DavError(403, 'The destination is the source itself.');
  if (existing && !overwrite) throw taken();
}

/** Whether `folder` is on the way from the share's root to `place`. */
async function isInside({ share, path }: Place, folder: SmbStats | undefined): Promise<boolean> {
  if (!folder?.isDirectory() || folder.ino === 0n || path === '') return false;
  const parents = path.split('/').map((_name, count, names) => names.slice(0, count).join('/'));
  const found = await together(parents.map((parent) => share.stat(parent).catch(leaveOut)));
  return found.some((stats) => stats && isSameFile(stats, folder));
}

/** Overlapping shares and links can hide from the two paths that one lies within the other. */
async function checkNesting({ from, to, source, existing }: Transfer, members: boolean): Promise<void> {
  const [replacesParent, entersItself] = await together([isInside(from, existing), members && isInside(to, source)]);
  if (replacesParent) throw new DavError(403, 'The destination contains the source.');
  if (entersItself) throw new DavError(403, 'A folder cannot be put inside itself.');
}

/** Renames `handle` to the destination, whatever kind of thing is there. */
async function takeDestination(handle: SmbFileHandle, { to, existing }: Transfer): Promise<void> {
  if (!existing) return takeFreeName(handle, to.path);
  if (existing.isDirectory()) return displace(handle, to);
  const target = await openTarget(to);
  if (!target) return takeFreeName(handle, to.path);
  if (!handle.stats.isDirectory()) return replaceName(handle, to, target);
  await target.close();
  return displace(handle, to);
}

/** [MS-FSA] 2.1.5.1.1: the open that creates a folder may rename it, whatever ACL it inherits. */
const createFolder = ({ share, path }: Place) =>
  share.open(path, 'wx', { access: ['delete'], share: ['read', 'write'], type: 'directory' }).catch(creationFailed);

/** Builds the copy under a staging name. Its handle stays open, which keeps sweeps away. */
async function copyStaged(transfer: Transfer, { moving, members }: { moving: boolean; members: boolean }) {
  const { from, to, source, existing } = transfer;
  const staging = { share: to.share, path: stagingPath(to.path) };
  const tree = new TreeCopy(from, staging, { moving, durable: moving || existing !== undefined });
  let handle: SmbFileHandle | undefined;
  let done = false;
  if (source.isDirectory()) handle = await createFolder(staging);
  else await tree.file('');
  try {
    handle ??= await to.share.open(staging.path, 'none', { access: ['delete'], share: ['read', 'write'] });
    if (source.isDirectory()) {
      await handle.setMetadata({ attributes: withAttributes(handle.stats.attributes, HIDDEN) });
      if (members) await tree.members('', [source.ino]);
      await tree.traits('', source, handle);
    }
    // A part of a tree is worth having only if nothing is given up for it.
    if (tree.failures.length === 0 || (!existing && !moving)) {
      await transfer.confirm?.();
      await takeDestination(handle, transfer);
      done = true;
    }
    return { done, created: !existing, failures: tree.failures, copied: tree.copied };
  } finally {
    await handle?.close().catch(ignore);
    if (!done) await removeTree(staging, source, { force: true }).catch(ignore);
  }
}

async function copyFile({ from, to, overwrite }: Transfer, source: SmbFileHandle, moving: boolean) {
  const { created } = await replaceFile(to, {
    async check(current) {
      if (current && !overwrite) throw taken();
    },
    fill: (file) => copyContent(source, file),
    original: { stats: source.stats, traits: await readTraits(from, source), moving },
  });
  return { done: true, created, failures: [] };
}

const isFileToFile = ({ source, existing }: Transfer) => !source.isDirectory() && !existing?.isDirectory();

export async function copy(
  from: Place,
  to: Place,
  options: TransferOptions & { members: boolean },
): Promise<Transferred> {
  const transfer = await survey(from, to, options);
  checkDestination(transfer);
  await checkNesting(transfer, options.members);
  if (!isFileToFile(transfer)) return copyStaged(transfer, { moving: false, members: options.members });
  const source = await from.share.open(from.path, 'r');
  try {
    return await copyFile(transfer, source, false);
  } finally {
    await source.close().catch(ignore);
  }
}

/** Fails if the user may not remove the file or someone is editing it, and keeps writers out. */
const openForRemoval = ({ share, path }: Place) => share.open(path, 'none', { access: ['delete'], share: ['read'] });

async function removeOriginal({ share, path }: Place, file: SmbFileHandle): Promise<void> {
  // A read-only file may be moved, so its original must go all the same.
  if (file.stats.readOnly) await share.setMetadata(path, { attributes: file.stats.attributes & ~READONLY });
  await file.setDeleteOnClose(true);
  await file.close();
}

const isAmong = (folders: readonly Failure[], { path }: Copied) =>
  folders.some((folder) => folder.path === '' || folder.path === path || isBelow(path, folder.path));

/**
 * What was copied through a link stays where it is. Only the link goes. Gives the folders that may not be removed,
 * such as DFS links: as with DELETE, nothing in them is touched.
 */
async function removeLinks(from: Place, folders: readonly Copied[]): Promise<Failure[]> {
  const links = new LinkProbe(from);
  const staying: Failure[] = [];
  try {
    for (const folder of folders) {
      if (isAmong(staying, folder)) continue;
      const { share, path } = below(from, folder.path);
      try {
        await share.rmdir(path).catch(ifMissing);
      } catch (error) {
        if (!concernsOneFile(error)) throw error;
        if (hasCode(error, 'ENOTEMPTY')) await links.removeIfLink(path);
        else staying.push({ path: folder.path, isFolder: true, error });
      }
    }
    return staying;
  } finally {
    await links.close();
  }
}

/** Removes just what was copied. A file that has changed or appeared since then stays, with its folders. */
async function removeCopied(from: Place, copied: readonly Copied[]): Promise<Failure[]> {
  const folders = copied.filter(({ stats }) => stats.isDirectory());
  const staying = await removeLinks(from, folders.toReversed());
  const failures = [...staying];
  const remove = async (member: Copied) => {
    if (isAmong(staying, member)) return;
    const { path, stats } = member;
    const place = below(from, path);
    let file: SmbFileHandle | undefined;
    try {
      if (stats.isDirectory()) {
        if (failures.some((failure) => path === '' || failure.path.startsWith(`${path}/`))) return;
        return await from.share.rmdir(place.path);
      }
      file = await openForRemoval(place);
      if (etagOf(file.stats) !== etagOf(stats)) throw changedMeanwhile();
      await removeOriginal(place, file);
    } catch (error) {
      if (!concernsOneFile(error)) throw error;
      if (!hasCode(error, 'ENOENT')) failures.push({ path, isFolder: stats.isDirectory(), error });
    } finally {
      await file?.close().catch(ignore);
    }
  };
  await forEachFew(
    copied.filter(({ stats }) => !stats.isDirectory()),
    remove,
  );
  for (const folder of folders) await remove(folder);
  return failures;
}

async function moveByCopying(transfer: Transfer): Promise<Transferred> {
  const { from } = transfer;
  if (isFileToFile(transfer)) {
    // The name may be a symbolic link. Then one open removes the link, and the other reads its target.
    const original = await openForRemoval(from);
    try {
      const source = await from.share.open(from.path, 'r', { share: ['read', 'delete'] });
      const result = await copyFile(transfer, source, true).finally(() => source.close().catch(ignore));
      await removeOriginal(from, original);
      return result;
    } finally {
      await original.close().catch(ignore);
    }
  }
  // Samba grants deleting a folder even on a read-only share, so writing is asked for too.
  const access = transfer.source.isDirectory() ? (['delete', 'write'] as const) : (['delete'] as const);
  await (await from.share.open(from.path, 'none', { access, type: 'any' })).close();
  const { copied, ...result } = await copyStaged(transfer, { moving: true, members: true });
  return result.done ? { ...result, failures: await removeCopied(from, copied) } : result;
}

async function rename(transfer: Transfer): Promise<void> {
  const { share, path } = transfer.from;
  if (!transfer.existing)
    return takeFreeName({ rename: (to, options) => share.rename(path, to, options) }, transfer.to.path);
  const handle = await share.open(path, 'none', { access: ['delete'], type: 'any' });
  try {
    await takeDestination(handle, transfer);
  } finally {
    await handle.close().catch(ignore);
  }
}

/** `respelling` says that the two paths differ only in case or Unicode form. */
export async function move(
  from: Place,
  to: Place,
  options: TransferOptions & { respelling: boolean },
): Promise<Transferred> {
  let transfer = await survey(from, to, options);
  const { source, existing } = transfer;
  if (options.respelling && existing && isSameFile(source, existing)) transfer = { ...transfer, existing: undefined };
  checkDestination(transfer);
  await checkNesting(transfer, true);
  if (from.share === to.share) {
    try {
      await rename(transfer);
      return { done: true, created: !transfer.existing, failures: [] };
    } catch (error) {
      if (hasCode(error, 'EACCES') && source.isDirectory()) {
        throw new DavError(403, 'The folder cannot be moved: access is denied, or a file in it is open.', {
          cause: error,
        });
      }
      // One share can span several file systems.
      if (!hasCode(error, 'EXDEV')) throw error;
    }
  }
  return moveByCopying(transfer);
}
