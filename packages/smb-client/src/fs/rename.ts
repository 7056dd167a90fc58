// rename, with the rules and error codes of POSIX. A server answers ACCESS_DENIED or a collision to most of the
// cases, so the cause is looked up after a failure.
import { ignore } from '../abort.js';
import { hasCode, SmbError } from '../errors.js';
import { Access, CreateOption } from '../wire/create.js';
import { assertSuccess } from '../wire/message.js';
import { hasStatus } from '../wire/status.js';
import { stat } from './basics.js';
import { setName } from './operations.js';
import { isInside, parentOf } from './path.js';
import { removeOne, rootError } from './remove.js';
import type { Volume } from './volume.js';

interface Move {
  volume: Volume;
  from: string;
  to: string;
  signal: AbortSignal | undefined;
}

async function send({ volume, from, to, signal }: Move, type: number, replace: boolean): Promise<void> {
  const { responses } = await volume.visit(from, {
    access: Access.DELETE | Access.READ_ATTRIBUTES,
    options: type | CreateOption.OPEN_REPARSE_POINT,
    signal,
    follow: (id, location) => {
      if (location.path === '') throw rootError();
      return [setName(volume.pathBeside(location, to), replace).request(id)];
    },
  });
  responses.forEach(assertSuccess);
}

async function whyNotReplaced({ volume, from, to, signal }: Move, error: SmbError): Promise<SmbError> {
  const { status } = error;
  if ((await stat(volume, to, signal).catch(ignore))?.isDirectory()) {
    return isInside(from, to)
      ? new SmbError('ENOTEMPTY', 'the destination contains the source', { status })
      : new SmbError('EISDIR', 'the destination is a directory', { status });
  }
  const alone = await volume.visit(to, { access: Access.DELETE, share: 0, signal }).catch((failure) => failure);
  return hasCode(alone, 'EBUSY')
    ? new SmbError('EBUSY', 'another program has the destination open', { status })
    : error;
}

/** A folder may take the place of an empty folder only. The server would let it replace a file. */
async function renameFolder(move: Move): Promise<void> {
  const { volume, to, signal } = move;
  try {
    await send(move, CreateOption.DIRECTORY, false);
  } catch (error) {
    if (!hasCode(error, 'EEXIST')) throw error;
    await removeOne(volume, to, CreateOption.DIRECTORY, signal);
    await send(move, CreateOption.DIRECTORY, false);
  }
}

async function renameOver(move: Move): Promise<void> {
  try {
    await send(move, CreateOption.NON_DIRECTORY, true);
  } catch (error) {
    if (hasCode(error, 'EISDIR') && (await stat(move.volume, move.from, move.signal)).isDirectory()) {
      return renameFolder(move);
    }
    throw hasCode(error, 'EACCES', 'EEXIST') ? await whyNotReplaced(move, error) : error;
  }
}

export async function rename(move: Move, overwrite: boolean): Promise<void> {
  const { volume, from, to, signal } = move;
  if (from === '' || to === '') throw rootError();
  try {
    await (overwrite ? renameOver(move) : send(move, 0, false));
  } catch (error) {
    if (hasCode(error, 'EBUSY', 'EACCES', 'EINVAL', 'ENOTEMPTY') && isInside(to, from)) {
      throw new SmbError('EINVAL', 'a folder cannot be moved into itself', { status: error.status });
    }
    if (!hasStatus(error, 'PATH_NOT_COVERED', 'OBJECT_PATH_NOT_FOUND')) throw error;
    // The destination may be behind a DFS link that is not known yet. A look at its folder finds that out.
    const folder = await volume.visit(parentOf(to), { access: Access.READ_ATTRIBUTES, signal }).catch(ignore);
    if (folder) volume.pathBeside(folder.route.location, from);
    throw error;
  }
}
