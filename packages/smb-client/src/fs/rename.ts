// rename, with the rules and error codes of POSIX. A server answers ACCESS_DENIED or a collision to most of the
// cases, so the cause is looked up after a failure.
import { ignore } from '../abort.js';
import { hasCode, SmbError } from '../errors.js';
import { type Location, sameShare } from '../session/referrals.js';
import { Access, CreateOption } from '../wire/create.js';
import { assertSuccess } from '../wire/message.js';
import { hasStatus } from '../wire/status.js';
import { stat } from './basics.js';
import type { OpenFile } from './open-file.js';
import { setName } from './operations.js';
import { isInside } from './path.js';
import { removeOne, rootError } from './remove.js';
import type { Volume } from './volume.js';

interface Move {
  volume: Volume;
  from: string;
  to: string;
  signal: AbortSignal | undefined;
}

/** Whether the destination's folder may be elsewhere than was thought: behind a link, or a referral that has expired. */
const mayBeElsewhere = (error: unknown) =>
  hasStatus(error, 'STOPPED_ON_SYMLINK', 'PATH_NOT_COVERED', 'OBJECT_PATH_NOT_FOUND') ||
  (hasCode(error, 'EXDEV') && !error.status);

/** Sends a rename of the file at `source`. If that fails for want of the right path, it finds it and tries again. */
async function withDestination(
  { volume, to, signal }: Omit<Move, 'from'>,
  attempt: (pathBeside: (source: Location) => string) => Promise<void>,
): Promise<void> {
  const first: { source?: Location; tried?: string } = {};
  try {
    await attempt((source) => {
      first.source = source;
      first.tried = volume.pathBeside(source, to);
      return first.tried;
    });
  } catch (error) {
    if (!first.source || !mayBeElsewhere(error)) throw error;
    const found = await volume.lookUpBeside(first.source, to, signal).catch((failure) => {
      throw hasCode(failure, 'EXDEV') ? failure : error;
    });
    if (found === first.tried) throw error;
    const { source } = first;
    await attempt((now) => (sameShare(now, source) ? found : volume.pathBeside(now, to)));
  }
}

export function renameOpenFile(file: OpenFile, move: Omit<Move, 'from'>, replace: boolean): Promise<void> {
  return withDestination(move, async (pathBeside) =>
    file.run(setName(pathBeside(file.location), replace), move.signal),
  );
}

function send(move: Move, type: number, replace: boolean): Promise<void> {
  const { volume, from, signal } = move;
  return withDestination(move, async (pathBeside) => {
    const { responses } = await volume.visit(from, {
      access: Access.DELETE | Access.READ_ATTRIBUTES,
      options: type | CreateOption.OPEN_REPARSE_POINT,
      signal,
      follow: (id, location) => {
        if (location.path === '' || volume.isDfsLink(from) || volume.isDfsLink(move.to)) throw rootError();
        return [setName(pathBeside(location), replace).request(id)];
      },
    });
    responses.forEach(assertSuccess);
  });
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
  const { volume, from, to, signal } = move;
  try {
    await send(move, CreateOption.DIRECTORY, false);
  } catch (error) {
    if (!hasCode(error, 'EEXIST')) throw error;
    if (from.toUpperCase() === to.toUpperCase()) {
      // A server that can't change just the case of a name finds the folder itself in the way.
      const [source, target] = await Promise.all([stat(volume, from, signal), stat(volume, to, signal)]);
      if (source.ino === target.ino) throw error;
    }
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
  const { from, to } = move;
  if (from === '' || to === '') throw rootError();
  try {
    await (overwrite ? renameOver(move) : send(move, 0, false));
  } catch (error) {
    if (hasCode(error, 'EBUSY', 'EACCES', 'EINVAL', 'ENOTEMPTY') && isInside(to, from)) {
      throw new SmbError('EINVAL', 'a folder cannot be moved into itself', { status: error.status });
    }
    throw error;
  }
}
