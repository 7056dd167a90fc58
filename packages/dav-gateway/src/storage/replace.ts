// Giving a file new content, all or nothing. PUT and COPY both end here.
import type { SmbFileHandle, SmbStats } from '@smbdav/smb-client';
import { DavError } from '../errors.js';
import { together } from './concurrency.js';
import { ARCHIVE, distinctMtime, ENCRYPTED, NOT_CONTENT_INDEXED, READONLY, toEntry, withAttributes } from './entry.js';
import { creationFailed, hasCode, ifMissing, ignore } from './errors.js';
import { baseName } from './location.js';
import { StagedFile } from './staged-file.js';
import { replaceName, takeFreeName } from './swap.js';
import { copyExtendedAttributes, copySecurity, copyStreams, readSecurity, readTraits, type Traits } from './traits.js';
import type { Place, Written } from './types.js';

export interface Replacement {
  /** Throws if the file, as it is now, must not be replaced. */
  check(current: SmbStats | undefined): Promise<void>;
  /** Writes the content into `file`, and gives the size that `file` should then have. */
  fill(file: SmbFileHandle, current: SmbFileHandle | undefined): Promise<number>;
  readonly mtimeMs?: number | undefined;
  /** The file being copied. Without one, the replaced file's own attributes, properties and streams are kept. */
  readonly original?: { readonly stats: SmbStats; readonly traits: Traits; readonly moving: boolean };
}

export const cannotMove = () =>
  new DavError(409, 'The destination cannot store the properties or alternate streams, which a move would lose.');

/**
 * Opens a file that is about to change. That proves the right to write the file itself, fails while anyone is
 * editing it, and keeps other writers out until it is closed. Undefined if there is no such file.
 */
export async function openTarget({ share, path }: Place): Promise<SmbFileHandle | undefined> {
  try {
    return await share.open(path, 'r+', { share: ['read'] });
  } catch (error) {
    if (hasCode(error, 'EISDIR')) throw new DavError(405, 'A folder has this name.');
    return ifMissing(error);
  }
}

function metadataFor(
  file: SmbFileHandle,
  { mtimeMs, original }: Replacement,
  current: SmbStats | undefined,
  nowMs: number,
) {
  // [MS-FSA] 2.1.5.1.1: a new file takes this attribute from its folder.
  const attributes = (original?.stats ?? current)?.attributes ?? file.stats.attributes & NOT_CONTENT_INDEXED;
  const birth = original?.moving ? original.stats : current;
  const ms = original?.stats.mtimeMs ?? mtimeMs ?? nowMs;
  return {
    attributes: withAttributes(0, attributes | ARCHIVE),
    mtime: original && !current ? original.stats.mtimeNs : distinctMtime(ms, current),
    ...(birth && { birthtime: birth.birthtimeNs }),
  };
}

async function finish(file: SmbFileHandle, place: Place, created: boolean, stats = file.stat()): Promise<Written> {
  const [final] = await together([stats, file.close()]);
  return { created, entry: toEntry(baseName(place.path), final) };
}

/** For a user who may write the file but not put another in its place. A failure leaves it partly written. */
async function writeInPlace(place: Place, current: SmbFileHandle | undefined, replacement: Replacement) {
  const file = current ?? (await place.share.open(place.path, 'wx', { share: ['read'] }).catch(creationFailed));
  try {
    await file.truncate(await replacement.fill(file, current));
    const { original } = replacement;
    if (original) {
      const carried = [await copyExtendedAttributes(original.traits, file), await copyStreams(original.traits, place)];
      if (original.moving && carried.includes(false)) throw cannotMove();
    }
    await file.sync();
    await file.setMetadata(metadataFor(file, replacement, current?.stats, Date.now())).catch((error) => {
      if (!hasCode(error, 'EACCES', 'EPERM')) throw error;
    });
    return await finish(file, place, !current);
  } catch (error) {
    await file.close().catch(ignore);
    if (!current) await place.share.unlink(place.path).catch(ignore);
    throw error;
  }
}

async function publish(staged: StagedFile, place: Place, current: SmbFileHandle | undefined, replacement: Replacement) {
  const { handle } = staged;
  const { original } = replacement;
  const [size, traits, wanted, actual] = await together([
    replacement.fill(handle, current),
    original?.traits ?? (current && readTraits(place, current)),
    current && readSecurity(current),
    current && readSecurity(handle),
  ]);
  const metadata = metadataFor(handle, replacement, current?.stats, staged.serverTimeMs);
  // A read-only file could not be cleaned up, so that attribute comes last.
  const early = { ...metadata, attributes: metadata.attributes & ~READONLY };
  let [carried] = await together([
    !traits || copyExtendedAttributes(traits, handle),
    handle.setMetadata(early),
    staged.keep(),
    // The only other copy is about to go, so this one must outlast a power cut.
    (current || original?.moving) && handle.sync(),
  ]);
  if (traits?.streams.length) {
    carried = (await copyStreams(traits, staged.place)) && carried;
    await handle.setMetadata(early);
  }
  if (original?.moving && !carried) throw cannotMove();

  const fill = (file: SmbFileHandle) => file.copyFrom(handle).then(() => size);
  // A rename changes nothing that an entry holds, so the question travels with it.
  const stats = metadata.attributes & READONLY ? undefined : handle.stat();
  stats?.catch(ignore);
  if (!current) {
    await takeFreeName(handle, place.path);
  } else if (current.stats.attributes & ENCRYPTED || !(await copySecurity(wanted, actual, handle))) {
    // Like an ACL that cannot be set, the keys of an encrypted file do not pass to a new one ([MS-FSA] 2.1.5.1.1).
    return writeInPlace(place, current, { ...replacement, fill });
  } else {
    try {
      await replaceName(handle, place, current);
    } catch (error) {
      if (!hasCode(error, 'EACCES', 'EPERM')) throw error;
      // The user may write the file but not remove it, as in a sticky folder.
      return withTarget(place, replacement, (again) => writeInPlace(place, again, { ...replacement, fill }));
    }
  }
  staged.published();
  if (metadata.attributes & READONLY) await handle.setMetadata({ attributes: metadata.attributes });
  return finish(handle, place, !current, stats);
}

async function withTarget<T>(
  place: Place,
  replacement: Replacement,
  act: (current: SmbFileHandle | undefined) => Promise<T>,
): Promise<T> {
  const current = await openTarget(place);
  try {
    await replacement.check(current?.stats);
    return await act(current);
  } finally {
    await current?.close().catch(ignore);
  }
}

/** Checks the file and replaces it, in one go. `prepared` is a staged file that the caller made, and closes. */
export async function replaceFile(place: Place, replacement: Replacement, prepared?: StagedFile): Promise<Written> {
  // Made while the target is being opened, which saves a round trip.
  const staging = prepared ? Promise.resolve(prepared) : StagedFile.create(place);
  staging.catch(ignore);
  try {
    return await withTarget(place, replacement, async (current) => {
      const staged = await staging;
      return staged ? publish(staged, place, current, replacement) : writeInPlace(place, current, replacement);
    });
  } finally {
    if (!prepared) await staging.then((staged) => staged?.close(), ignore);
  }
}
