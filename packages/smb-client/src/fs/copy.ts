// copyFile and cp. The server copies where it can ([MS-SMB2] 3.2.4.20.2); otherwise the data passes through here.
import { ignore } from '../abort.js';
import { hasCode, inContext, SmbError } from '../errors.js';
import { free } from '../memory.js';
import { Access } from '../wire/create.js';
import {
  type CopyLimits,
  copyChunkRequest,
  decodeCopyChunk,
  decodeResumeKey,
  Fsctl,
  ioctlRequest,
} from '../wire/ioctl.js';
import { EMPTY } from '../wire/reader.js';
import { Status } from '../wire/status.js';
import { mkdirRecursive, stat, statIfThere } from './basics.js';
import { openWithMode, parseFlags } from './flags.js';
import { identify, type OpenFile } from './open-file.js';
import { setMetadata, setSize } from './operations.js';
import { inParallel } from './parallel.js';
import { isInside, join, parentOf, toPublicPath } from './path.js';
import { counter, type Transfer } from './progress.js';
import { ReadAhead } from './read-ahead.js';
import { removeOne } from './remove.js';
import type { SmbStats } from './stats.js';
import type { Volume } from './volume.js';
import { listFolder, toDirents } from './walk.js';
import { WriteBehind } from './write-behind.js';

/** Options of `cp`, as in `node:fs`. */
export interface CopyOptions extends Transfer {
  /** Copy folders, with all that is in them. */
  recursive?: boolean | undefined;
  /** Replace files that exist. By default true. */
  force?: boolean | undefined;
  /** Without `force`, fail on a file that exists instead of skipping it. */
  errorOnExist?: boolean | undefined;
  /** Give each copied file the access and modification times of its source. */
  preserveTimestamps?: boolean | undefined;
  /** Return false to leave a file or folder out. */
  filter?: ((source: string, destination: string) => boolean | Promise<boolean>) | undefined;
}

/** What Windows and Samba allow by default. */
const USUAL_LIMITS: CopyLimits = { chunks: 256, chunkSize: 1024 * 1024, totalSize: 16 * 1024 * 1024 };

interface Job {
  source: OpenFile;
  target: OpenFile;
  size: number;
  count: (size: number) => void;
  signal: AbortSignal | undefined;
}

/** Gives how far it got. Whatever stopped it, streaming then either succeeds or finds the real error. */
async function copyOnServer({ source, target, size, count, signal }: Job): Promise<number> {
  if (size === 0 || source.tree.session !== target.tree.session) return 0;
  const keyed = await source.send(ioctlRequest(source.id, Fsctl.SRV_REQUEST_RESUME_KEY, EMPTY, 32), { signal });
  if (keyed.status !== Status.SUCCESS) return 0;
  const key = decodeResumeKey(keyed);
  let limits = USUAL_LIMITS;
  let done = 0;
  while (done < size) {
    const response = await target.send(copyChunkRequest(target.id, key, done, size, limits), { signal });
    let result: number | CopyLimits;
    try {
      result = decodeCopyChunk(response);
    } catch {
      break;
    }
    if (typeof result === 'number') {
      if (result === 0 || result > size - done) break;
      done += result;
      count(result);
    } else {
      if (limits !== USUAL_LIMITS || Object.values(result).includes(0)) break;
      limits = { ...result, chunks: Math.min(result.chunks, USUAL_LIMITS.chunks) };
    }
  }
  return done;
}

/** Writes the first `size` bytes of the source to the same offsets in the target. */
export async function copyContent(job: Job): Promise<void> {
  const { source, target, size, count, signal } = job;
  const done = await copyOnServer(job);
  const reader = new ReadAhead(source, done, size, signal);
  const writer = new WriteBehind(target, done, { signal, onWritten: count });
  for (let pieces = await reader.next(); pieces; pieces = await reader.next()) {
    for (const piece of pieces) {
      await writer.write(piece);
      free(piece);
    }
  }
  await writer.drain();
}

interface FileCopy {
  exclusive: boolean;
  preserveTimestamps?: boolean | undefined;
  signal: AbortSignal | undefined;
  counter: (size: number) => (size: number) => void;
}

export async function copyFile(volume: Volume, from: string, to: string, options: FileCopy): Promise<void> {
  const { signal } = options;
  const source = await openWithMode(volume, from, parseFlags('r', { type: 'file', signal }));
  await source.use(async () => {
    // Not truncated on opening: by another name, the destination may be the source.
    const target = await openWithMode(volume, to, parseFlags(options.exclusive ? 'ax' : 'a', { signal }));
    const { size, atimeNs, mtimeNs } = source.info;
    const fill = async () => {
      if (target.info.size > 0 && !target.mayBe(source)) await target.run(setSize(0), signal);
      await copyContent({ source, target, size, count: options.counter(size), signal });
      if (options.preserveTimestamps) await target.run(setMetadata({ atime: atimeNs, mtime: mtimeNs }), signal);
    };
    await target.use(fill).catch(async (error) => {
      if (target.created) await removeOne(volume, to, 0).catch(ignore);
      throw error;
    });
  }, signal);
}

export async function cp(volume: Volume, from: string, to: string, options: CopyOptions): Promise<void> {
  const { recursive, force = true, errorOnExist, preserveTimestamps, filter, signal } = options;
  const count = counter(options);
  const fileCopy = { exclusive: !force, preserveTimestamps, signal, counter: () => count };
  const wanted = async (source: string, target: string) => filter?.(toPublicPath(source), toPublicPath(target)) ?? true;

  const makeFolder = (path: string) =>
    mkdirRecursive(volume, path, signal).catch((error) => {
      throw hasCode(error, 'EEXIST') ? new SmbError('ENOTDIR', `${toPublicPath(path)} is not a directory`) : error;
    });

  const copyOne = (source: string, target: string) =>
    copyFile(volume, source, target, fileCopy).catch((error) => {
      if (hasCode(error, 'EEXIST') && !errorOnExist) return;
      throw inContext(error, 'cp', toPublicPath(source));
    });

  // A link to a folder above the source, or to the copy itself, would never end. The copy's time keeps changing.
  let copyId: string | undefined;
  const copyFolder = async (source: string, target: string, ancestors: (string | undefined)[]): Promise<void> => {
    const { entries, identity } = await listFolder(volume, source, signal);
    if (identity && (ancestors.includes(identity) || (copyId && identity.startsWith(copyId)))) {
      throw new SmbError('ELOOP', `${toPublicPath(source)} leads back into the folder or its copy`);
    }
    await makeFolder(target);
    const folders: string[] = [];
    await inParallel(toDirents(entries, source), async (entry) => {
      if (!(await wanted(join(source, entry.name), join(target, entry.name)))) return;
      if (entry.isDirectory()) folders.push(entry.name);
      else await copyOne(join(source, entry.name), join(target, entry.name));
    });
    if (folders.length === 0) return;
    if (source === from) {
      const id = await idOf(volume, target, signal);
      // Some servers give every folder the same id.
      if (id && !identity?.startsWith(id)) copyId = id;
    }
    for (const name of folders) await copyFolder(join(source, name), join(target, name), [...ancestors, identity]);
  };

  if (!(await wanted(from, to))) return;
  const stats = await stat(volume, from, signal);
  checkCopy(stats, await statIfThere(volume, to, signal), from, to);
  if (stats.isDirectory() && !recursive) throw new SmbError('EISDIR', 'a folder is copied only with recursive: true');
  await makeFolder(parentOf(to));
  await (stats.isDirectory() ? copyFolder(from, to, []) : copyOne(from, to));
}

async function idOf(volume: Volume, path: string, signal: AbortSignal | undefined): Promise<string | undefined> {
  const { route, created } = await volume.visit(path, { access: Access.READ_ATTRIBUTES, signal });
  return identify(route.location, created);
}

function checkCopy(source: SmbStats, target: SmbStats | undefined, from: string, to: string): void {
  const sameName = from.toUpperCase() === to.toUpperCase();
  if (target && sameName && target.ino === source.ino) {
    throw new SmbError('EINVAL', 'the source and the destination are the same');
  }
  if (target?.isDirectory() && !source.isDirectory()) throw new SmbError('EISDIR', 'the destination is a directory');
  if (target?.isFile() && source.isDirectory()) throw new SmbError('ENOTDIR', 'the destination is not a directory');
  if (source.isDirectory() && isInside(to, from)) throw new SmbError('EINVAL', 'a folder cannot be copied into itself');
}
