// A crash between the two renames of a swap leaves the old file or folder under a work name. It must not pass for
// deleted, so a read looks for it before answering 404.
import { foldName } from '../protocol/path.js';
import { ignore, isMissing, leaveOut } from './errors.js';
import { baseName, joinPath, parentPath } from './location.js';
import { swapsIn } from './swap-log.js';
import type { Place } from './types.js';
import { ASIDE_PATTERN, parseWorkName } from './work-names.js';

/** What stands for `path`, or for a missing folder above it, and the path that it had. */
export async function findSetAside({ share, path }: Place): Promise<{ aside: string; original: string } | undefined> {
  if (path === '') return undefined;
  const folder = parentPath(path);
  try {
    const matches = await share.opendir(folder, { pattern: ASIDE_PATTERN });
    const found = await matches.readBatch().finally(() => void matches.close().catch(ignore));
    for (const { name } of found ?? []) {
      const original = parseWorkName(name)?.original;
      if (original === undefined || foldName(original) !== foldName(baseName(path))) continue;
      if (swapsIn(folder).some(({ aside, inHand }) => inHand && baseName(aside) === name)) continue;
      return { aside: joinPath(folder, name), original: joinPath(folder, original) };
    }
    return undefined;
  } catch (error) {
    return isMissing(error) ? findSetAside({ share, path: folder }) : leaveOut(error);
  }
}
