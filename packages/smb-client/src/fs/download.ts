// Reading a range of a file from start to end, for streams and readFile alike.
import { isRetryable } from '../errors.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Access, CreateOption } from '../wire/create.js';
import type { FileInfo } from '../wire/info.js';
import { decodeRead, readRequest } from '../wire/io.js';
import type { Response } from '../wire/message.js';
import { type OpenMode, openWithMode } from './flags.js';
import { notOpenedTo, type OpenFile } from './open-file.js';
import { changedError, ReadAhead } from './read-ahead.js';
import type { Opening, Volume } from './volume.js';

export interface Range {
  start: number;
  /** Exclusive, and may lie past the end of the file. */
  end: number;
}

export interface Download {
  /** The file as it was when the download began. What is appended later is not read. */
  readonly info: FileInfo;
  /** The bytes that the download will give. */
  readonly length: number;
  next(): Promise<Buffer[] | undefined>;
  close(): Promise<void>;
}

/** Connections that may drop in a row, with no progress in between. */
const MAX_RESUMES = 3;

const lengthOf = ({ start, end }: Range, { size }: FileInfo) => Math.max(0, Math.min(end, size) - start);

const unchanged = (a: FileInfo, b: FileInfo) =>
  a.ino === b.ino && a.size === b.size && a.mtimeNs === b.mtimeNs && a.ctimeNs === b.ctimeNs;

/** From a file that is open already, and is the caller's to close. */
export function downloadOpenFile(file: OpenFile, info: FileInfo, range: Range, signal?: AbortSignal): Download {
  const length = lengthOf(range, info);
  const reader = new ReadAhead(file, range.start, range.start + length, signal);
  return { info, length, next: () => reader.next(), close: async () => {} };
}

/** With flags of the caller's, which may create the file. */
export async function downloadWithMode(volume: Volume, path: string, range: Range, mode: OpenMode): Promise<Download> {
  const { signal } = mode.opening;
  const file = await openWithMode(volume, path, mode);
  const close = () => file.release(signal);
  if (mode.readable) return { ...downloadOpenFile(file, file.info, range, signal), close };
  await close();
  throw notOpenedTo('readable');
}

/** A small range takes one round trip. A large one is read ahead, and resumed if the connection drops. */
export async function downloadPath(
  volume: Volume,
  path: string,
  range: Range,
  options: Pick<Opening, 'signal' | 'share'>,
): Promise<Download> {
  const { signal, share } = options;
  const opening = {
    access: Access.READ_DATA | Access.READ_ATTRIBUTES,
    options: CreateOption.NON_DIRECTORY,
    share,
    signal,
  };
  const asked = Math.max(1, Math.min(CREDIT_SIZE, range.end - range.start));
  const probe = await volume.visit(path, { ...opening, follow: (id) => [readRequest(id, range.start, asked)] });
  const seen = probe.created.info;
  const wanted = lengthOf(range, seen);
  let head = wanted > 0 ? decodeRead(probe.responses[0] as Response, asked).subarray(0, wanted) : undefined;
  const takeHead = () => {
    const pieces = head && [head];
    head = undefined;
    return pieces;
  };
  if (wanted === (head?.length ?? 0)) {
    return { info: seen, length: wanted, next: async () => takeHead(), close: async () => {} };
  }

  let { file } = await volume.open(path, opening);
  const { info } = file;
  if (!unchanged(seen, info) || head?.length === 0) head = undefined;
  const length = lengthOf(range, info);
  const end = range.start + length;
  let position = range.start + (head?.length ?? 0);
  let reader = new ReadAhead(file, position, end, signal);
  let closed = false;

  const resume = async () => {
    await file.release();
    file = (await volume.open(path, opening)).file;
    if (closed) await file.release();
    if (!unchanged(info, file.info)) throw changedError();
    reader = new ReadAhead(file, position, end, signal);
  };
  const next = async () => {
    if (head) return takeHead();
    for (let resumes = 0; ; resumes++) {
      try {
        const pieces = await reader.next();
        for (const piece of pieces ?? []) position += piece.length;
        return pieces;
      } catch (error) {
        if (closed || !isRetryable(error) || resumes === MAX_RESUMES) throw error;
        await resume();
      }
    }
  };
  const close = () => {
    closed = true;
    return file.release(signal);
  };
  return { info, length, next, close };
}
