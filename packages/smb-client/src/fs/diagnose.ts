// Where one status stands for several of the codes of `node:fs`, the cause is looked up after the failure.
import { SmbError } from '../errors.js';
import { hasStatus } from '../wire/status.js';
import { stat } from './basics.js';
import type { Volume } from './volume.js';

/** In UTF-16 units on Windows, and in UTF-8 bytes, of which there are no fewer, on most other servers. */
const LONGEST_NAME = 255;

/** What stands, if anything, where the path needs a folder. It tries the parent, and then searches by halves. */
async function obstacle(volume: Volume, path: string, signal?: AbortSignal): Promise<'file' | 'other' | undefined> {
  const names = path.split('\\');
  let found: 'other' | undefined;
  for (let low = 1, high = names.length - 1, depth = high; low <= high; depth = (low + high) >> 1) {
    try {
      if ((await stat(volume, names.slice(0, depth).join('\\'), signal)).isFile()) return 'file';
      low = depth + 1;
    } catch (error) {
      if (!hasStatus(error, 'OBJECT_PATH_NOT_FOUND')) return 'other';
      found = 'other';
      high = depth - 1;
    }
  }
  return found;
}

/** The error for a call on these paths. */
export async function diagnose(
  volume: Volume,
  paths: string[],
  error: unknown,
  signal?: AbortSignal,
): Promise<unknown> {
  if (!(error instanceof SmbError)) return error;
  const { code, status } = error;
  if (code === 'EINVAL' && hasStatus(error, 'OBJECT_NAME_INVALID')) {
    const tooLong = paths.flatMap((path) => path.split('\\')).some((name) => Buffer.byteLength(name) > LONGEST_NAME);
    if (tooLong) return new SmbError('ENAMETOOLONG', 'name too long', { status });
  }
  if (code === 'ENOENT' && hasStatus(error, 'OBJECT_PATH_NOT_FOUND')) {
    for (const path of paths) {
      const found = await obstacle(volume, path, signal);
      if (found) return found === 'file' ? new SmbError('ENOTDIR', 'not a directory', { status }) : error;
    }
  }
  return error;
}
