// What each method of @marsaud/smb2 0.18 does, in terms of a share. Defaults are its own, and not those of `node:fs`.
import { once } from 'node:events';
import { constants } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import { hasCode, SmbError } from '../errors.js';
import type { SmbStats } from '../fs/stats.js';
import { hasStatus, Status, statusError } from '../wire/status.js';
import { withLegacyErrors } from './legacy-error.js';
import type { Lease } from './on-demand.js';

/** What `stat` gives. */
export interface Stats {
  birthtime: Date;
  atime: Date;
  mtime: Date;
  ctime: Date;
  size: number;
  isDirectory(): boolean;
}

/** What `readdir` gives with `stats: true`. */
export interface NamedStats extends Stats {
  name: string;
}

/** Options of `writeFile`. */
export interface WriteFileOptions {
  /** By default UTF-8. */
  encoding?: string | null | undefined;
  /** By default `'wx'`, which refuses to replace a file. */
  flags?: string | undefined;
  /** The same as `flags`. */
  flag?: string | undefined;
}

/** Options of `createWriteStream`. */
export interface WriteStreamOptions {
  /** Use this open file, and ignore the path. */
  fd?: number | undefined;
  /** Whether `fd` is closed with the stream. By default true. */
  autoClose?: boolean | undefined;
  /** For writing, by default `'wx'`. Reading ignores it. */
  flags?: string | undefined;
  /** The offset of the first byte. */
  start?: number | undefined;
}

/** Options of `createReadStream`. */
export interface ReadStreamOptions extends WriteStreamOptions {
  /** The offset of the last byte. */
  end?: number | undefined;
}

/** What `createReadStream` gives. */
export interface FileReadable extends Readable {
  /** Of the whole file, whatever range is read. */
  fileSize: number;
}

const { O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND } = constants;

/** Flags only say whether to create and truncate, by the first of these letters that they have. */
const DISPOSITIONS = Object.entries({ r: 0, x: O_CREAT | O_EXCL, a: O_CREAT, w: O_CREAT | O_TRUNC });

function disposition(flags: string): number {
  const match = DISPOSITIONS.find(([letter]) => String(flags).includes(letter));
  if (!match) throw new SmbError('EINVAL', `invalid flags '${flags}'`);
  return match[1];
}

const appends = (flags: string) => disposition(flags) === O_CREAT;

function toStats(stats: SmbStats): Stats {
  const { birthtime, atime, mtime, ctime, size } = stats;
  return { birthtime, atime, mtime, ctime, size, isDirectory: () => stats.isDirectory() };
}

export async function stat({ share }: Lease, path: string): Promise<Stats> {
  return toStats(await share.stat(path));
}

export async function getSize({ share }: Lease, path: string): Promise<number> {
  return (await share.stat(path)).size;
}

export async function exists({ share }: Lease, path: string): Promise<boolean> {
  try {
    await share.stat(path);
    return true;
  } catch (error) {
    if (hasStatus(error, 'OBJECT_NAME_NOT_FOUND', 'OBJECT_PATH_NOT_FOUND')) return false;
    throw error;
  }
}

export async function readdir({ share }: Lease, path: string, options?: { stats?: boolean }): Promise<unknown[]> {
  const entries = await share.readdir(path, { withFileTypes: true });
  return entries.map((entry) => (options?.stats ? { ...toStats(entry), name: entry.name } : entry.name));
}

export async function mkdir({ share }: Lease, path: string): Promise<void> {
  await share.mkdir(path);
}

export function rmdir({ share }: Lease, path: string): Promise<void> {
  return share.rmdir(path);
}

/** In the original, a missing file is no error, and the read-only attribute protects a file. */
export async function unlink({ share }: Lease, path: string): Promise<void> {
  const stats = await share.stat(path).catch((error) => {
    // A link that leads nowhere can still be removed.
    if (!hasCode(error, 'ENOENT', 'EXDEV', 'ELOOP')) throw error;
  });
  if (stats?.isFile() && stats.readOnly) throw statusError(Status.ACCESS_DENIED, { reason: `${path} is read-only` });
  await share.unlink(path).catch((error) => {
    if (!hasStatus(error, 'OBJECT_NAME_NOT_FOUND')) throw error;
  });
}

export function rename({ share }: Lease, from: string, to: string, options?: { replace?: boolean }): Promise<void> {
  return share.rename(from, to, { overwrite: Boolean(options?.replace) });
}

export function truncate({ share }: Lease, path: string, length?: number): Promise<void> {
  return share.truncate(path, length);
}

export function readFile({ share }: Lease, path: string, options?: unknown): Promise<Buffer | string> {
  // The original ignores an encoding that is not in an object.
  const encoding = (options as { encoding?: BufferEncoding } | null | undefined)?.encoding;
  return encoding ? share.readFile(path, encoding) : share.readFile(path);
}

export function writeFile(
  { share }: Lease,
  path: string,
  data: string | Uint8Array,
  options?: WriteFileOptions,
): Promise<void> {
  const flags = options?.flags || options?.flag || 'wx';
  const flag = O_WRONLY | disposition(flags) | (appends(flags) ? O_APPEND : O_TRUNC);
  const encoding = (options?.encoding || 'utf8') as BufferEncoding;
  // The original takes whatever `Buffer.from` does, such as an array of bytes.
  const bytes = Buffer.isBuffer(data) ? data : Buffer.from(data as string, encoding);
  return share.writeFile(path, bytes, { flag });
}

export async function createReadStream(lease: Lease, path: string, given?: ReadStreamOptions): Promise<FileReadable> {
  const { fd, autoClose } = given ?? {};
  const start = given?.start || 0;
  const end = given?.end ?? Number.POSITIVE_INFINITY;
  // Callers ask for an empty file as bytes 0 to -1. Nothing lies as far out as this start.
  const range = end < start ? { start: Number.MAX_SAFE_INTEGER } : { start, end };
  const stream =
    fd === undefined || fd === null
      ? lease.share.createReadStream(path, range)
      : lease.file(fd).createReadStream({ ...range, autoClose: autoClose ?? true });
  lease.track(withLegacyErrors(stream));
  const [stats] = await once(stream, 'open');
  return Object.assign(stream, { fileSize: (stats as SmbStats).size });
}

export async function createWriteStream(lease: Lease, path: string, given?: WriteStreamOptions): Promise<Writable> {
  const { fd, autoClose, start } = given ?? {};
  const letters = given?.flags || 'wx';
  const flags = O_WRONLY | disposition(letters) | (appends(letters) && start === undefined ? O_APPEND : 0);
  const stream =
    fd === undefined || fd === null
      ? lease.share.createWriteStream(path, { flags, start: start || 0 })
      : lease.file(fd).createWriteStream({ start: start || 0, autoClose: autoClose ?? true });
  lease.track(withLegacyErrors(stream));
  await once(stream, 'open');
  return stream;
}

/** Whatever its flags, a descriptor of the original can read and write. */
export async function open(lease: Lease, path: string, given?: string): Promise<number> {
  const flags = given || 'r';
  const file = await lease.share.open(path, O_RDWR | disposition(flags)).catch((error) => {
    if (flags !== 'r' || !hasCode(error, 'EACCES', 'EROFS')) throw error;
    return lease.share.open(path, 'r', { type: 'file' });
  });
  return lease.register(file);
}

type Slice = [buffer: Buffer, offset?: number | null, length?: number | null, position?: number | null];

/** As in the original, a length that reaches past the buffer stops at its end. */
function clamp([buffer, offset, length, position]: Slice): Slice {
  const room = Math.max(0, buffer.length - (offset ?? 0));
  return [buffer, offset, Math.min(length ?? room, room), position];
}

export function read(lease: Lease, fd: number, ...slice: Slice): Promise<{ bytesRead: number; buffer: Buffer }> {
  return lease.file(fd).read(...clamp(slice));
}

export function write(lease: Lease, fd: number, ...slice: Slice): Promise<{ bytesWritten: number; buffer: Buffer }> {
  return lease.file(fd).write(...clamp(slice));
}

export function close(lease: Lease, fd: number): Promise<void> {
  return lease.file(fd).close();
}
