import type { DirectoryEntry } from '../wire/directory.js';
import type { FileInfo } from '../wire/info.js';

/**
 * The bits of {@link SmbStats.attributes} ([MS-FSCC] 2.6).
 *
 * @example
 * await share.setMetadata('notes.txt', { attributes: FileAttribute.HIDDEN | FileAttribute.READONLY });
 */
export const FileAttribute = Object.freeze({
  READONLY: 0x1,
  HIDDEN: 0x2,
  SYSTEM: 0x4,
  DIRECTORY: 0x10,
  ARCHIVE: 0x20,
  NORMAL: 0x80,
  TEMPORARY: 0x100,
  SPARSE_FILE: 0x200,
  REPARSE_POINT: 0x400,
  COMPRESSED: 0x800,
  OFFLINE: 0x1000,
  NOT_CONTENT_INDEXED: 0x2000,
  ENCRYPTED: 0x4000,
});

export const ReparseTag = { JUNCTION: 0xa0000003, SYMLINK: 0xa000000c, DFS: 0x8000000a } as const;

const toMs = (ns: bigint) => Number(ns / 1000n) / 1000;
const toDate = (ns: bigint) => new Date(Math.floor(toMs(ns)));

/**
 * What the server knows of a file or folder, as in `fs.Stats`. A time that it does not record is 1 January 1970.
 *
 * @example
 * const stats = await share.stat('report.pdf');
 * console.log(stats.size, stats.mtime, stats.isFile(), stats.hidden);
 */
export class SmbStats {
  /** In bytes, and 0 for a folder. */
  readonly size: number;
  /** Bytes of disk that it takes up. */
  readonly allocationSize: number;
  /** A set of {@link FileAttribute} bits. */
  readonly attributes: number;
  /** Its number on its volume, which a rename keeps. 0 if the server does not tell. */
  readonly ino: bigint;
  /** The last access, in nanoseconds since 1970. SMB counts in steps of 100. */
  readonly atimeNs: bigint;
  /** The last write. */
  readonly mtimeNs: bigint;
  /** The last change of content or metadata. */
  readonly ctimeNs: bigint;
  /** The creation. */
  readonly birthtimeNs: bigint;
  readonly #reparseTag: number;

  /** @internal */
  constructor(info: FileInfo) {
    this.size = info.size;
    this.allocationSize = info.allocationSize;
    this.attributes = info.attributes;
    this.ino = info.ino;
    this.atimeNs = info.atimeNs;
    this.mtimeNs = info.mtimeNs;
    this.ctimeNs = info.ctimeNs;
    this.birthtimeNs = info.birthtimeNs;
    this.#reparseTag = info.reparseTag;
  }

  get atimeMs(): number {
    return toMs(this.atimeNs);
  }

  get mtimeMs(): number {
    return toMs(this.mtimeNs);
  }

  get ctimeMs(): number {
    return toMs(this.ctimeNs);
  }

  get birthtimeMs(): number {
    return toMs(this.birthtimeNs);
  }

  get atime(): Date {
    return toDate(this.atimeNs);
  }

  get mtime(): Date {
    return toDate(this.mtimeNs);
  }

  get ctime(): Date {
    return toDate(this.ctimeNs);
  }

  get birthtime(): Date {
    return toDate(this.birthtimeNs);
  }

  get hidden(): boolean {
    return (this.attributes & FileAttribute.HIDDEN) !== 0;
  }

  get readOnly(): boolean {
    return (this.attributes & FileAttribute.READONLY) !== 0;
  }

  isFile(): boolean {
    return !this.isDirectory();
  }

  isDirectory(): boolean {
    return (this.attributes & FileAttribute.DIRECTORY) !== 0;
  }

  /** Whether a listed entry is a symbolic link or a junction. It is then a file or a directory as well. */
  isSymbolicLink(): boolean {
    return this.#reparseTag === ReparseTag.SYMLINK || this.#reparseTag === ReparseTag.JUNCTION;
  }
}

/**
 * An entry of a folder, as in `fs.Dirent`, with all its {@link SmbStats}: a listing brings them at no cost.
 *
 * @example
 * for (const entry of await share.readdir('reports', { withFileTypes: true })) console.log(entry.name, entry.size);
 */
export class SmbDirent extends SmbStats {
  readonly name: string;
  /** The folder that it is in, with forward slashes. Empty for the root. */
  readonly parentPath: string;
  /** Whether `getExtendedAttributes` would find any. Always false for a reparse point, where the listing can't tell. */
  readonly hasExtendedAttributes: boolean;

  /** @internal */
  constructor(entry: DirectoryEntry, parentPath: string) {
    super(entry.info);
    this.name = entry.name;
    this.parentPath = parentPath;
    this.hasExtendedAttributes = entry.hasExtendedAttributes;
  }
}
