// stat, access and mkdir: calls that are nothing but an open.
import { constants } from 'node:fs';
import { hasCode, SmbError } from '../errors.js';
import { Access, CreateOption, Disposition } from '../wire/create.js';
import { hasStatus } from '../wire/status.js';
import { parentOf } from './path.js';
import { SmbStats } from './stats.js';
import type { Volume } from './volume.js';

export async function stat(volume: Volume, path: string, signal?: AbortSignal): Promise<SmbStats> {
  return new SmbStats((await volume.visit(path, { access: Access.READ_ATTRIBUTES, signal })).created.info);
}

export async function statIfThere(volume: Volume, path: string, signal?: AbortSignal): Promise<SmbStats | undefined> {
  try {
    return await stat(volume, path, signal);
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return undefined;
    throw error;
  }
}

export async function checkAccess(volume: Volume, path: string, mode: number, signal?: AbortSignal): Promise<void> {
  if (mode !== (mode & 7)) throw new SmbError('EINVAL', 'mode must be made of F_OK, R_OK, W_OK and X_OK');
  const access =
    Access.READ_ATTRIBUTES |
    (mode & constants.R_OK ? Access.READ_DATA : 0) |
    (mode & constants.W_OK ? Access.WRITE_DATA : 0) |
    (mode & constants.X_OK ? Access.EXECUTE : 0);
  await volume.visit(path, { access, signal }).catch((error) => {
    // Servers check the rights first, and the question was not whether the file is free just now.
    if (!hasStatus(error, 'SHARING_VIOLATION')) throw error;
  });
}

export async function mkdir(volume: Volume, path: string, signal?: AbortSignal): Promise<void> {
  if (path === '') throw new SmbError('EEXIST', 'file already exists');
  const disposition = Disposition.CREATE;
  await volume.visit(path, { access: Access.READ_ATTRIBUTES, disposition, options: CreateOption.DIRECTORY, signal });
}

/** Gives the first folder that it made, if any. */
export async function mkdirRecursive(volume: Volume, path: string, signal?: AbortSignal): Promise<string | undefined> {
  const make = async () => {
    try {
      await mkdir(volume, path, signal);
      return path;
    } catch (error) {
      // A user who may not create a folder is told so even if it exists.
      if (!hasCode(error, 'EEXIST', 'EACCES', 'EROFS')) throw error;
      if (!(await statIfThere(volume, path, signal))?.isDirectory()) throw error;
      return undefined;
    }
  };
  try {
    return await make();
  } catch (error) {
    if (!hasCode(error, 'ENOENT')) throw error;
  }
  const first = await mkdirRecursive(volume, parentOf(path), signal).catch((error) => {
    throw hasCode(error, 'EEXIST') ? new SmbError('ENOTDIR', 'not a directory') : error;
  });
  const made = await make();
  return first ?? made;
}
