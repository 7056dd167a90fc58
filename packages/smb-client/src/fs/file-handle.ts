import { type Abortable, ignore } from '../abort.js';
import { inContext, SmbError, wholeNumber } from '../errors.js';
import type { FileInfo } from '../wire/info.js';
import { LockFlag, lockRequest } from '../wire/io.js';
import { assertSuccess, type Response } from '../wire/message.js';
import type { SecurityDescriptor } from '../wire/security-descriptor.js';
import { Status } from '../wire/status.js';
import { Activity } from './activity.js';
import { copyContent } from './copy.js';
import { type Download, downloadOpenFile, type Range } from './download.js';
import type { OpenMode } from './flags.js';
import { notOpenedTo, type OpenFile } from './open-file.js';
import * as operations from './operations.js';
import { toWirePath } from './path.js';
import { counter, type Transfer } from './progress.js';
import { type ReadStreamOptions, rangeOf, SmbReadStream } from './read-stream.js';
import { renameOpenFile } from './rename.js';
import { FileAttribute, SmbStats } from './stats.js';
import { parseTransfer, type SliceOptions, toBuffers, toPosition } from './transfer-arguments.js';
import type { Volume } from './volume.js';
import * as whole from './whole-file.js';
import { SmbWriteStream, type WriteStreamOptions } from './write-stream.js';

interface AutoClose {
  /** Close the handle when the stream ends or fails. By default true. */
  autoClose?: boolean | undefined;
}

type Position = number | bigint | null;

/**
 * An open file, as in `fs.FileHandle`. It does not outlive its connection: after a drop, calls fail with `ECONNRESET`.
 *
 * @example
 * await using file = await share.open('ledger.db', 'r+', { share: ['read'] });
 * await file.write(Buffer.from('new'), 0, 3, 512);
 */
export class SmbFileHandle implements AsyncDisposable {
  /** The file as it was when opened. Reading this takes no round trip. */
  readonly stats: SmbStats;
  /** Whether opening it created it. */
  readonly created: boolean;
  readonly #volume: Volume;
  readonly #file: OpenFile;
  readonly #mode: OpenMode;
  readonly #activity: Activity;
  #path: string;
  #position = 0;
  #turn: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(volume: Volume, path: string, file: OpenFile, mode: OpenMode, parent: Activity) {
    this.stats = new SmbStats(file.info);
    this.created = file.created;
    this.#volume = volume;
    this.#path = path;
    this.#file = file;
    this.#mode = mode;
    this.#activity = new Activity('file', parent);
  }

  /** Whether it was closed, or lost with its connection. Its locks and share mode are then gone. */
  get closed(): boolean {
    return this.#activity.ended || this.#file.closed;
  }

  /** Reads into `buffer`. Fewer bytes than asked for means the end of the file. */
  read<T extends ArrayBufferView>(
    buffer: T,
    offset?: number | null,
    length?: number | null,
    position?: Position,
  ): Promise<{ bytesRead: number; buffer: T }>;
  read<T extends ArrayBufferView>(buffer: T, options: SliceOptions): Promise<{ bytesRead: number; buffer: T }>;
  read<T extends ArrayBufferView = Buffer>(
    options?: SliceOptions & { buffer?: T },
  ): Promise<{ bytesRead: number; buffer: T }>;
  read(...args: unknown[]): Promise<{ bytesRead: number; buffer: unknown }> {
    return this.#call('read', async () => {
      const { buffer, slice, position, signal } = parseTransfer('read', args);
      return { bytesRead: await this.#read([slice], position, signal), buffer };
    });
  }

  /** Fills the buffers one after another. */
  readv<T extends readonly ArrayBufferView[]>(
    buffers: T,
    position?: Position,
  ): Promise<{ bytesRead: number; buffers: T }> {
    return this.#call('read', async () => ({
      bytesRead: await this.#read(toBuffers(buffers), toPosition(position)),
      buffers,
    }));
  }

  /** Writes all that it is given. In append mode, the position is ignored. */
  write<T extends ArrayBufferView>(
    buffer: T,
    offset?: number | null,
    length?: number | null,
    position?: Position,
  ): Promise<{ bytesWritten: number; buffer: T }>;
  write<T extends ArrayBufferView>(buffer: T, options: SliceOptions): Promise<{ bytesWritten: number; buffer: T }>;
  write(
    text: string,
    position?: Position,
    encoding?: BufferEncoding,
  ): Promise<{ bytesWritten: number; buffer: string }>;
  write(...args: unknown[]): Promise<{ bytesWritten: number; buffer: unknown }> {
    return this.#call('write', async () => {
      const { buffer, slice, position, signal } = parseTransfer('write', args);
      // As in `node:fs`, an empty buffer is written to any handle, and an empty string is not.
      if (slice.length === 0 && typeof buffer !== 'string') return { bytesWritten: 0, buffer };
      return { bytesWritten: await this.#write(slice, position, { signal }), buffer };
    });
  }

  /** Writes the buffers one after another. */
  writev<T extends readonly ArrayBufferView[]>(
    buffers: T,
    position?: Position,
  ): Promise<{ bytesWritten: number; buffers: T }> {
    return this.#call('write', async () => {
      const data = Buffer.concat(toBuffers(buffers));
      return { bytesWritten: buffers.length && (await this.#write(data, toPosition(position), {})), buffers };
    });
  }

  /** Reads from the current position to the end. */
  readFile(options?: (whole.ReadFileOptions & { encoding?: null | undefined }) | null): Promise<Buffer>;
  readFile(options: BufferEncoding | (whole.ReadFileOptions & { encoding: BufferEncoding })): Promise<string>;
  readFile(given?: BufferEncoding | whole.ReadFileOptions | null): Promise<Buffer | string> {
    return this.#call('read', async () => {
      const options = whole.withEncoding(given);
      const content = await this.#inTurn(async () => {
        const range = { start: this.#position, end: Number.POSITIVE_INFINITY };
        const rest = await whole.collect(await this.#download(range, options.signal), options);
        this.#position += rest.length;
        return rest;
      });
      return options.encoding ? content.toString(options.encoding) : content;
    });
  }

  /** Writes at the current position. As in `node:fs`, it does not truncate. */
  writeFile(data: whole.FileData, given?: BufferEncoding | whole.WriteFileOptions | null): Promise<void> {
    return this.#call('write', async () => {
      const options = whole.withEncoding(given);
      const prepared = whole.prepare(data, options);
      if (this.#mode.writable) await this.#write(prepared, undefined, options);
      // It fails at the first byte, if there is one.
      else await whole.writeData(this.#file, 0, prepared, options);
    });
  }

  /** The same as `writeFile`: the flags of `open` decide whether it appends. */
  appendFile(data: whole.FileData, options?: BufferEncoding | whole.WriteFileOptions | null): Promise<void> {
    return this.writeFile(data, options);
  }

  /** Without `start`, it reads from the current position and moves that on, and `end` counts from there. */
  createReadStream(options: Omit<ReadStreamOptions, 'share' | 'flags'> & AutoClose = {}): SmbReadStream {
    const { start, end } = rangeOf(options);
    const moves = options.start === undefined;
    const range = moves ? { start: this.#position, end: this.#position + end } : { start, end };
    const close = async () => {
      if (options.autoClose !== false) await this.close().catch(ignore);
    };
    return new SmbReadStream(this.#path, options, async (signal) => {
      try {
        const download = await this.#call('read', () => this.#download(range, signal));
        const next = async () => {
          const pieces = await download.next();
          if (moves) for (const piece of pieces ?? []) this.#position += piece.length;
          return pieces;
        };
        return { ...download, next, close };
      } catch (error) {
        await close();
        throw error;
      }
    });
  }

  /** Without `start`, it writes from the current position. */
  createWriteStream(
    options: Pick<WriteStreamOptions, 'start' | 'flush' | 'encoding' | 'highWaterMark'> & Transfer & AutoClose = {},
  ): SmbWriteStream {
    const start = options.start === undefined ? undefined : wholeNumber('start', options.start);
    const close = async () => {
      if (options.autoClose !== false) await this.close();
    };
    const onWritten = (size: number) => {
      if (start === undefined) this.#position += size;
    };
    return new SmbWriteStream(this.#path, options, (signal) =>
      this.#call('write', async () => {
        const position = this.#mode.append ? (await this.#info(signal)).size : (start ?? this.#position);
        if (start === undefined) this.#position = position;
        return { file: this.#file, position, onWritten, close };
      }).catch(async (error) => {
        await close().catch(ignore);
        throw error;
      }),
    );
  }

  /** Makes this file's content that of `source`, on the server if both are open through one client. */
  copyFrom(source: SmbFileHandle, options: Transfer = {}): Promise<void> {
    return this.#call('copy', async () => {
      const { signal } = options;
      this.#require('writable');
      source.#require('readable');
      const [{ size }, before] = await Promise.all([source.#info(signal), this.#info(signal)]);
      await copyContent({ source: source.#file, target: this.#file, size, count: counter(options, size), signal });
      if (before.size > size) await this.#file.run(operations.setSize(size), signal);
    });
  }

  /** The file as it is now. */
  stat({ signal }: Abortable = {}): Promise<SmbStats> {
    return this.#call('fstat', async () => new SmbStats(await this.#info(signal)));
  }

  /** Cuts the file, or extends it with zeros. */
  truncate(length = 0, options?: Abortable): Promise<void> {
    const operation = () => {
      if (!this.#mode.writable) throw new SmbError('EINVAL', 'the file was not opened to be writable');
      return operations.setSize(length);
    };
    return this.#run('ftruncate', operation, options);
  }

  /** Has the server put what was written on its disk. */
  sync({ signal }: Abortable = {}): Promise<void> {
    return this.#call('fsync', async () => {
      if (this.#mode.writable) await this.#file.run(operations.flush, signal);
    });
  }

  /** The same as `sync`. */
  datasync(options?: Abortable): Promise<void> {
    return this.sync(options);
  }

  /** Call it after the last write, which would move the time again. */
  utimes(atime: operations.Time, mtime: operations.Time, options?: Abortable): Promise<void> {
    return this.#run('futime', () => operations.setMetadata({ atime, mtime }), options);
  }

  /** Sets times and DOS attributes. */
  setMetadata(metadata: operations.Metadata, options?: Abortable): Promise<void> {
    return this.#run('setMetadata', () => operations.setMetadata(metadata), options);
  }

  /** Renames the open file within its share. Needs `'delete'` access. `overwrite` is true by default, for a file. */
  async rename(to: string, options: Abortable & { overwrite?: boolean | undefined } = {}): Promise<void> {
    const replace = (options.overwrite ?? true) && !this.stats.isDirectory();
    const { signal } = options;
    await this.#call('rename', () =>
      renameOpenFile(this.#file, { volume: this.#volume, to: toWirePath(to), signal }, replace),
    );
    this.#path = to;
  }

  /** Whether the server deletes the file when it is closed or the connection is lost. Needs `'delete'` access. */
  setDeleteOnClose(on: boolean, options?: Abortable): Promise<void> {
    return this.#run('setDeleteOnClose', () => operations.setDeleteOnClose(on), options);
  }

  /** See {@link SmbShare.getExtendedAttributes}. */
  getExtendedAttributes(options?: Abortable): Promise<Map<string, Buffer>> {
    return this.#run('getExtendedAttributes', () => operations.getExtendedAttributes, options);
  }

  /** See {@link SmbShare.setExtendedAttributes}. */
  setExtendedAttributes(changes: operations.ExtendedAttributeChanges, options?: Abortable): Promise<void> {
    return this.#run('setExtendedAttributes', () => operations.setExtendedAttributes(changes), options);
  }

  /** See {@link SmbShare.getSecurityDescriptor}. */
  getSecurityDescriptor(options: operations.SecurityParts & Abortable = {}): Promise<SecurityDescriptor> {
    return this.#run('getSecurityDescriptor', () => operations.getSecurityDescriptor(options), options);
  }

  /** See {@link SmbShare.setSecurityDescriptor}. Needs `'writeDacl'` or `'writeOwner'` access. */
  setSecurityDescriptor(descriptor: SecurityDescriptor, options?: Abortable): Promise<void> {
    return this.#run('setSecurityDescriptor', () => operations.setSecurityDescriptor(descriptor), options);
  }

  /**
   * Locks a range of bytes against other handles, exclusively by default. If it is taken, the call fails with
   * `EAGAIN`, or with `wait: true` waits until it is free or the signal aborts.
   */
  async lock(
    offset: number,
    length: number,
    { exclusive = true, wait = false, signal }: Abortable & { exclusive?: boolean; wait?: boolean } = {},
  ): Promise<void> {
    const flags = (exclusive ? LockFlag.EXCLUSIVE : LockFlag.SHARED) | (wait ? 0 : LockFlag.FAIL_IMMEDIATELY);
    const onLate = ([late]: Response[]) => late?.status === Status.SUCCESS && this.unlock(offset, length).catch(ignore);
    // Not counted as a call under way: closing the file is one way to end the wait.
    try {
      this.#activity.assertOpen();
      const request = lockRequest(this.#file.id, wholeNumber('offset', offset), wholeNumber('length', length), flags);
      assertSuccess(await this.#file.send(request, { signal, onLate }));
    } catch (error) {
      throw inContext(error, 'lock', this.#path);
    }
  }

  /** Releases a lock, given just the range that it was taken with. */
  unlock(offset: number, length: number, { signal }: Abortable = {}): Promise<void> {
    return this.#call('unlock', async () => {
      const range = [wholeNumber('offset', offset), wholeNumber('length', length)] as const;
      assertSuccess(await this.#file.send(lockRequest(this.#file.id, ...range, LockFlag.UNLOCK), { signal }));
    });
  }

  /** Waits for the calls under way, then closes. It fails only if changes were made, which may then be lost. */
  async close(): Promise<void> {
    await this.#activity.end();
    await this.#file.close().catch((error) => {
      throw inContext(error, 'close', this.#path);
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #call<T>(syscall: string, work: () => Promise<T>): Promise<T> {
    return this.#activity.run(syscall, this.#path, work);
  }

  #run<T>(syscall: string, operation: () => operations.Operation<T>, options: Abortable = {}): Promise<T> {
    return this.#call(syscall, () => this.#file.run(operation(), options.signal));
  }

  #info(signal: AbortSignal | undefined): Promise<FileInfo> {
    return this.#file.run(operations.getInfo(this.#file.info.ino), signal);
  }

  #require(ability: 'readable' | 'writable'): void {
    if (!this.#mode[ability]) throw notOpenedTo(ability);
    if (this.#file.info.attributes & FileAttribute.DIRECTORY) throw new SmbError('EISDIR', 'is a directory');
  }

  async #download(range: Range, signal: AbortSignal | undefined): Promise<Download> {
    this.#require('readable');
    const known = !this.#mode.writable && range.end <= this.#file.info.size;
    return downloadOpenFile(this.#file, known ? this.#file.info : await this.#info(signal), range, signal);
  }

  /** Calls that use the current position, or the end of the file, follow each other even if they are not awaited. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(work);
    this.#turn = result.catch(ignore);
    return result;
  }

  async #read(slices: Buffer[], at: number | undefined, signal?: AbortSignal): Promise<number> {
    if (slices.every((slice) => slice.length === 0)) return 0;
    this.#require('readable');
    const readFrom = async (start: number) => {
      let count = 0;
      for (const slice of slices) {
        let filled = 0;
        for (const piece of await this.#file.read(start + count, slice.length, signal))
          filled += piece.copy(slice, filled);
        count += filled;
        if (filled < slice.length) break;
      }
      if (at === undefined) this.#position = start + count;
      return count;
    };
    return at === undefined ? this.#inTurn(() => readFrom(this.#position)) : readFrom(at);
  }

  /** A write that fails leaves the position where it was, so that it can be tried again. */
  async #write(data: ReturnType<typeof whole.prepare>, at: number | undefined, options: whole.WriteFileOptions) {
    this.#require('writable');
    const { append } = this.#mode;
    if (at !== undefined && !append) return whole.writeData(this.#file, at, data, options);
    return this.#inTurn(async () => {
      // SMB has no atomic append, so each write asks where the end is.
      const start = append ? (await this.#info(options.signal)).size : this.#position;
      const count = await whole.writeData(this.#file, start, data, options);
      if (at === undefined && count > 0) this.#position = start + count;
      return count;
    });
  }
}
