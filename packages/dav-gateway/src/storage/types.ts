import type { Readable } from 'node:stream';
import type { SmbShare } from '@smbdav/smb-client';
import type { ByteRange } from '../protocol/range.js';
import type { Entry } from './entry.js';
import type { Location } from './location.js';

/** A path on a connected share. */
export interface Place {
  readonly share: SmbShare;
  readonly path: string;
}

/** A folder's members, in batches. A listing that fails throws: it never just ends. The caller closes it. */
export interface Listing {
  readonly folder: Entry;
  next(): Promise<readonly Entry[] | undefined>;
  close(): Promise<void>;
}

export interface Quota {
  readonly available: number;
  readonly used: number;
}

/** The reads that a cache may answer. */
export interface MetadataReader {
  /** Undefined if there is no such file or folder. */
  stat(location: Location): Promise<Entry | undefined>;
  /** Undefined if there is no such folder, which is also the case for a file. */
  list(location: Location): Promise<Listing | undefined>;
  /** The dead properties as they are stored. */
  properties(location: Location): Promise<Buffer | undefined>;
  quota(location: Location): Promise<Quota>;
}

/** A whole file on its way, with the metadata of the very handle that is read. */
export interface Download {
  readonly entry: Entry;
  readonly content: Readable;
}

/** A file that is open for reading parts of it. The caller closes it. */
export interface OpenFile {
  readonly entry: Entry;
  read(range: ByteRange): Readable;
  close(): Promise<void>;
}

/** An open that lets others read a file, but not write, rename or delete it. */
export interface Hold {
  /** True once the connection that carried it has gone. */
  readonly lost: boolean;
  close(): Promise<void>;
}

/** Throws unless the request's preconditions hold for what is on the server now. */
export type Check = (current: Entry | undefined) => Promise<void>;

/** How a write that takes long keeps out of other writers' way. */
export interface WriteGuard {
  readonly check: Check;
  /** Refuses early, before the body is sent, what `exclusive` would refuse later. */
  preview(): Promise<Entry | undefined>;
  /** Runs `act` while no other request changes the file, if its locks allow. */
  exclusive<T>(act: () => Promise<T>): Promise<T>;
}

export interface Upload {
  /** An iterable is read at most once, and must throw if it is cut short. A chunk lasts until the next is asked for. */
  readonly body: Buffer | AsyncIterable<Buffer>;
  /** Where to write within the existing content. Without it, the body is the whole file. */
  readonly offset?: number | undefined;
  readonly mtimeMs?: number | undefined;
}

export interface Written {
  readonly created: boolean;
  readonly entry: Entry;
}

export interface MetadataChanges {
  attributes?: number;
  mtimeMs?: number;
  atimeMs?: number;
  birthtimeMs?: number;
}

/** A member of a folder that could not be copied or removed. */
export interface Failure {
  /** From the top of the tree that the request names. */
  readonly path: string;
  readonly isFolder: boolean;
  readonly error: unknown;
}

export interface TransferOptions {
  readonly overwrite: boolean;
  /** Called with the source. */
  readonly check: Check;
  /** Called when the copy of a tree is whole, which may be much later. Throws if it must not take its place after all. */
  readonly confirm?: (() => Promise<unknown>) | undefined;
}

export interface Transferred {
  /** False if the destination was left as it was. */
  readonly done: boolean;
  readonly created: boolean;
  readonly failures: readonly Failure[];
}

/** An attempt to change something. One that failed may still have changed a part. */
export interface Change {
  readonly action: 'write' | 'mkdir' | 'delete' | 'copy' | 'move' | 'proppatch';
  readonly location: Location;
  readonly destination?: Location;
  /** Undefined if the whole change was made. */
  readonly error?: unknown;
}
