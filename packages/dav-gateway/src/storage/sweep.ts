// What a crash left behind is dealt with when its folder is next listed, with the rights of whoever lists it.
import { hasCode, ignore } from './errors.js';
import { joinPath, parentPath } from './location.js';
import { removeTree } from './remove.js';
import type { Place } from './types.js';
import { stagingPath, type WorkName } from './work-names.js';

/** Work in progress is protected by its open handle. The age covers the moments between handles. */
export const ORPHAN_AGE_MS = 60_000;

/** Removes a staging file or folder, unless its writer still has it open. */
export async function sweep({ share, path }: Place): Promise<void> {
  const handle = await share.open(path, 'none', { access: ['delete'], share: [], type: 'any' });
  // A new name makes it young again, so that other listings leave it to this sweep.
  const claimed = stagingPath(path);
  try {
    await handle.rename(claimed, { overwrite: false });
  } finally {
    await handle.close().catch(ignore);
  }
  await removeTree({ share, path: claimed }, handle.stats, { force: true });
}

/** Gives something that was set aside its name back, or a name like it. Undefined if it stays as it is. */
export async function recover({ share, path }: Place, { original, ageMs }: WorkName): Promise<string | undefined> {
  const names = [`${original}`, ...(ageMs > ORPHAN_AGE_MS ? [`(recovered) ${original}`] : [])];
  for (const name of names) {
    try {
      await share.rename(path, joinPath(parentPath(path), name), { overwrite: false });
      return name;
    } catch (error) {
      if (!hasCode(error, 'EEXIST')) break;
    }
  }
  return undefined;
}
