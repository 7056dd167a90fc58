import type { SmbDirent, SmbShare, SmbStats } from '@smbdav/smb-client';
import { DavError } from '../errors.js';
import { forEachFew, together } from './concurrency.js';
import { concernsOneFile, hasCode, ifMissing, ignore } from './errors.js';
import { LinkProbe } from './link-probe.js';
import { joinPath } from './location.js';
import type { Failure, Place } from './types.js';
import { isStagingName, stagingPath } from './work-names.js';

export const membersOf = (share: SmbShare, path: string): Promise<SmbDirent[]> =>
  share.readdir(path, { withFileTypes: true });

interface Removal {
  readonly share: SmbShare;
  readonly failures: Failure[];
  readonly links: LinkProbe;
  /** Whether read-only files go too. Only for the gateway's own leftovers. */
  readonly force: boolean;
}

/** Removes one name. Removing a folder fails unless it is empty or a link. */
async function removeOne({ share, force }: Removal, path: string, stats: SmbStats): Promise<void> {
  if (stats.isDirectory()) return share.rmdir(path);
  // The library would clear the attribute, as `fs.unlink` does. SMB clients are refused, and so are ours.
  if (stats.readOnly && !force) throw new DavError(403, 'The file is read-only.');
  await share.unlink(path);
}

/** An editor that shares deleting does not stop it, and would lose its work. This open does, and keeps writers out. */
async function removeUnlessEdited(removal: Removal, path: string, stats: SmbStats): Promise<void> {
  const file = await removal.share
    .open(path, 'none', { access: ['delete'], share: ['read', 'delete'] })
    .catch((error) => {
      if (hasCode(error, 'EBUSY') || !concernsOneFile(error)) throw error;
    });
  await together([removeOne(removal, path, stats), file?.close().catch(ignore)]);
}

async function removeAll(removal: Removal, path: string, stats: SmbStats): Promise<void> {
  // Trying the folder first shows that the user may remove it, before anything in it is touched.
  try {
    return await removeOne(removal, path, stats);
  } catch (error) {
    if (!hasCode(error, 'ENOTEMPTY') || stats.isSymbolicLink()) throw error;
  }
  const { share, failures, links } = removal;
  if (await links.removeIfLink(path)) return;
  const earlierFailures = failures.length;
  const removeMember = async (member: SmbDirent) => {
    const memberPath = joinPath(path, member.name);
    const force = removal.force || isStagingName(member.name);
    try {
      const act = member.isFile() && !member.isSymbolicLink() && !force ? removeUnlessEdited : removeAll;
      await act({ ...removal, force }, memberPath, member).catch(ifMissing);
    } catch (error) {
      if (!concernsOneFile(error)) throw error;
      failures.push({ path: memberPath, isFolder: member.isDirectory(), error });
    }
  };
  const members = await membersOf(share, path);
  await forEachFew(
    members.filter((member) => !member.isDirectory()),
    removeMember,
  );
  for (const member of members) if (member.isDirectory()) await removeMember(member);
  if (failures.length === earlierFailures) await share.rmdir(path);
}

/**
 * Removes a file that somebody else has open. Its name would stay taken until they close it, so it gets another
 * name first. That fails if they are writing it, or do not allow this.
 */
async function removeOpenFile({ share, path }: Place): Promise<void> {
  const writersKeptOut = await share.open(path, 'none', { access: ['delete'], share: ['read', 'delete'] });
  await writersKeptOut.close();
  const discarded = stagingPath(path);
  await share.rename(path, discarded, { overwrite: false });
  try {
    await share.unlink(discarded);
  } catch (error) {
    await share.rename(discarded, path, { overwrite: false }).catch(ignore);
    throw error;
  }
}

/** Removes a file, or a folder with all in it. Gives the members that stay; the folders above them stay too. */
export async function removeTree({ share, path }: Place, stats: SmbStats, { force = false } = {}): Promise<Failure[]> {
  const failures: Failure[] = [];
  const links = new LinkProbe({ share, path });
  try {
    await removeAll({ share, failures, links, force }, path, stats);
  } finally {
    await links.close();
  }
  return failures.map((failure) => ({ ...failure, path: failure.path.slice(path.length + 1) }));
}

const isOpenFile = ({ share, path }: Place) =>
  share.open(path, 'none', { access: ['delete'], share: [], type: 'file' }).then(
    (file) => file.close().then(() => false),
    (error) => hasCode(error, 'EBUSY'),
  );

/** DELETE. `check` throws if what is there must not be removed. */
export async function remove(place: Place, check: (stats: SmbStats) => Promise<void>): Promise<Failure[]> {
  const [stats, isOpen] = await together([place.share.stat(place.path), isOpenFile(place)]);
  await check(stats);
  if (!isOpen || stats.readOnly || stats.isDirectory()) return removeTree(place, stats);
  await removeOpenFile(place);
  return [];
}
