import { randomInt } from 'node:crypto';
import { FileAttribute, type SmbStats } from '@smbdav/smb-client';

export const { READONLY, HIDDEN, ARCHIVE, ENCRYPTED, NOT_CONTENT_INDEXED } = FileAttribute;

/** The attributes that a user may set. The rest describe how the server stores the file. */
const SETTABLE_ATTRIBUTES = READONLY | HIDDEN | FileAttribute.SYSTEM | ARCHIVE | NOT_CONTENT_INDEXED;

/** All that PROPFIND and GET need to know of a file or folder. */
export interface Entry {
  readonly name: string;
  readonly isFolder: boolean;
  readonly size: number;
  readonly attributes: number;
  readonly mtimeMs: number;
  readonly atimeMs: number;
  readonly birthtimeMs: number;
  /** With its quotes. */
  readonly etag: string;
  /** False if it is known to have no dead properties. */
  readonly mayHaveProperties: boolean;
}

export const etagOf = ({ ino, size, mtimeNs }: SmbStats) =>
  `"${ino.toString(36)}-${size.toString(36)}-${(mtimeNs / 100n).toString(36)}"`;

export function toEntry(name: string, stats: SmbStats, mayHaveProperties = true): Entry {
  const { size, attributes, mtimeMs, atimeMs, birthtimeMs } = stats;
  const isFolder = (attributes & FileAttribute.DIRECTORY) !== 0;
  return { name, isFolder, size, attributes, mtimeMs, atimeMs, birthtimeMs, etag: etagOf(stats), mayHaveProperties };
}

/** A folder that only the gateway knows, or a share as its parent lists it. */
export function virtualEntry(name: string, timeMs: number): Entry {
  return {
    name,
    isFolder: true,
    size: 0,
    attributes: FileAttribute.DIRECTORY,
    mtimeMs: timeMs,
    atimeMs: timeMs,
    birthtimeMs: timeMs,
    etag: '',
    mayHaveProperties: false,
  };
}

/** Two shares can export one folder, so different paths may still be one file. */
export function isSameFile(a: SmbStats, b: SmbStats): boolean {
  const [sameWrite, sameBirth] = [etagOf(a) === etagOf(b), a.birthtimeNs === b.birthtimeNs];
  // A folder's times can move between two looks. Samba may derive its creation time from the last access.
  if (a.isDirectory() && b.isDirectory() && a.ino !== 0n) return a.ino === b.ino && (sameWrite || sameBirth);
  return sameWrite && sameBirth;
}

/** `current` with its settable attributes replaced. */
export const withAttributes = (current: number, settable: number) =>
  (current & ~SETTABLE_ATTRIBUTES) | (settable & SETTABLE_ATTRIBUTES);

const TICKS_PER_MS = 10_000n;

/**
 * A modification time, in nanoseconds, that no recent version of the file had. Servers reuse file ids, their
 * clocks move in steps, and clients set times themselves, so the ticks within the millisecond count the writes.
 */
export function distinctMtime(ms: number, previous: SmbStats | undefined): bigint {
  const count = previous ? previous.mtimeNs / 100n + 1n : BigInt(randomInt(Number(TICKS_PER_MS)));
  const ticks = ((count % TICKS_PER_MS) + TICKS_PER_MS) % TICKS_PER_MS;
  return (BigInt(Math.floor(ms)) * TICKS_PER_MS + ticks) * 100n;
}
