// unlink, rmdir and rm. They act on a symbolic link itself, never on what it points to.

import { randomUUID } from 'node:crypto';
import { ignore } from '../abort.js';
import { hasCode, inContext, SmbError } from '../errors.js';
import { Access, CreateOption, Disposition } from '../wire/create.js';
import type { DirectoryEntry } from '../wire/directory.js';
import { assertSuccess } from '../wire/message.js';
import { hasStatus } from '../wire/status.js';
import { setDeleteOnClose, setMetadata, setName } from './operations.js';
import { inParallel } from './parallel.js';
import { join, parentOf, toPublicPath } from './path.js';
import { FileAttribute, ReparseTag } from './stats.js';
import type { Volume } from './volume.js';
import { listFolder } from './walk.js';

export const rootError = (): SmbError =>
  new SmbError('EPERM', 'the root of a share, or a DFS link, cannot be removed or renamed');

/** As in `node:fs`, the read-only attribute does not protect a file from this. It is put back if the rest fails. */
async function removeReadOnly(volume: Volume, path: string, options: number, cause: unknown, signal?: AbortSignal) {
  const access = Access.DELETE | Access.READ_ATTRIBUTES | Access.WRITE_ATTRIBUTES;
  const { file } = await volume.open(path, { access, options, signal }).catch((error) => {
    throw hasCode(error, 'EACCES') ? cause : error;
  });
  await file.use(async () => {
    const { attributes } = file.info;
    if (!(attributes & FileAttribute.READONLY)) throw cause;
    await file.run(setMetadata({ attributes: attributes & ~FileAttribute.READONLY }));
    await file.run(setDeleteOnClose(true)).catch(async (error) => {
      await file.run(setMetadata({ attributes })).catch(ignore);
      throw error;
    });
  });
}

/** `type` is the CreateOption that says what the path must be, or 0. */
export async function removeOne(volume: Volume, path: string, type: number, signal?: AbortSignal): Promise<void> {
  if (path === '') throw type === CreateOption.NON_DIRECTORY ? new SmbError('EISDIR', 'is a directory') : rootError();
  const options = type | CreateOption.OPEN_REPARSE_POINT;
  try {
    const { responses } = await volume.visit(path, {
      access: Access.DELETE,
      options,
      signal,
      follow: (id, location) => {
        if (location.path === '' || volume.isDfsLink(path)) throw rootError();
        // Unlike the option of the same name in CREATE, this fails on a folder that is not empty.
        return [setDeleteOnClose(true).request(id)];
      },
    });
    responses.forEach(assertSuccess);
  } catch (error) {
    if (!hasStatus(error, 'CANNOT_DELETE')) throw error;
    await removeReadOnly(volume, path, options, error, signal);
  }
}

/**
 * Samba shows a symbolic link to a folder as that folder, so emptying it would empty another place. Only a rename
 * knows better: it lets a file replace a link, and never a folder. The file used for that deletes itself.
 */
async function removeIfLink(volume: Volume, path: string, signal: AbortSignal | undefined): Promise<boolean> {
  try {
    const { responses } = await volume.visit(join(parentOf(path), `~${randomUUID()}.tmp`), {
      access: Access.DELETE,
      disposition: Disposition.CREATE,
      options: CreateOption.NON_DIRECTORY | CreateOption.DELETE_ON_CLOSE,
      attributes: FileAttribute.HIDDEN,
      signal,
      follow: (id, location) => [setName(volume.pathBeside(location, path), true).request(id)],
    });
    responses.forEach(assertSuccess);
    return true;
  } catch (error) {
    if (error instanceof SmbError && error.status && error.code !== 'ECONNRESET') return false;
    throw error;
  }
}

async function removeContents(volume: Volume, folder: string, signal: AbortSignal | undefined): Promise<void> {
  const { entries } = await listFolder(volume, folder, signal);
  const removeChild = async ({ name, info }: DirectoryEntry) => {
    const path = join(folder, name);
    try {
      if (info.reparseTag === ReparseTag.DFS) {
        throw new SmbError('EXDEV', 'this is a DFS link to another share, which is left alone');
      }
      await removeTree(volume, path, signal);
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw inContext(error, 'rm', toPublicPath(path));
    }
  };
  const isFolder = ({ info }: DirectoryEntry) => info.attributes & FileAttribute.DIRECTORY;
  const files = entries.filter((entry) => !isFolder(entry));
  await inParallel(files, removeChild);
  for (const entry of entries.filter(isFolder)) await removeChild(entry);
}

/** Only a folder that the server calls not empty is entered. Windows removes a link at the first try. */
export async function removeTree(volume: Volume, path: string, signal?: AbortSignal): Promise<void> {
  try {
    await removeOne(volume, path, 0, signal);
  } catch (error) {
    if (!hasCode(error, 'ENOTEMPTY')) throw error;
    if (await removeIfLink(volume, path, signal)) return;
    await removeContents(volume, path, signal);
    await removeOne(volume, path, CreateOption.DIRECTORY, signal);
  }
}
