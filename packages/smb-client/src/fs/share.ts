import { constants } from 'node:fs';
import type { Abortable } from '../abort.js';
import { hasCode, inContext, SmbError, wholeNumber } from '../errors.js';
import type { SessionInfo } from '../session/session.js';
import type { Tree } from '../session/tree.js';
import { Access, CreateOption } from '../wire/create.js';
import type { SmbStatsFs, StreamInfo } from '../wire/info.js';
import type { SecurityDescriptor } from '../wire/security-descriptor.js';
import type { Activity } from './activity.js';
import { checkAccess, mkdir, mkdirRecursive, stat } from './basics.js';
import { type CopyOptions, copyFile, cp } from './copy.js';
import { diagnose } from './diagnose.js';
import { SmbDir } from './directory.js';
import { type Download, downloadPath, downloadWithMode, type Range } from './download.js';
import { SmbFileHandle } from './file-handle.js';
import { type OpenOptions, openWithMode, parseFlags } from './flags.js';
import { Lister } from './lister.js';
import * as operations from './operations.js';
import { toPublicPath, toWirePath } from './path.js';
import { counter, type Transfer } from './progress.js';
import { type ReadStreamOptions, rangeOf, SmbReadStream } from './read-stream.js';
import { removeOne, removeTree } from './remove.js';
import { rename } from './rename.js';
import type { SmbDirent, SmbStats } from './stats.js';
import type { Volume } from './volume.js';
import { Descent, readdir } from './walk.js';
import { type WatchEvent, type WatchOptions, watch } from './watch.js';
import * as whole from './whole-file.js';
import { SmbWriteStream, type WriteStreamOptions } from './write-stream.js';

type Given = Abortable | string | number | null | undefined;
type Work<Paths extends string[], T> = (...paths: Paths) => Promise<T>;

interface Recursive extends Abortable {
  recursive?: boolean | undefined;
}

/**
 * A share, with the methods of `node:fs/promises`. Paths take either kind of slash, and start at the share's root.
 * Every options object takes a `signal`.
 *
 * @example
 * await using share = await connect('smb://files/data', { username: 'ann', password });
 * await share.mkdir('reports', { recursive: true });
 * await share.writeFile('reports/q1.txt', 'hello');
 */
export class SmbShare implements AsyncDisposable {
  /** What was agreed for this share when it was connected. */
  readonly info: SessionInfo;
  readonly #volume: Volume;
  readonly #activity: Activity;
  readonly #owned: { close(): Promise<void> } | undefined;

  /** @internal */
  constructor(volume: Volume, tree: Tree, activity: Activity, owned: { close(): Promise<void> } | undefined) {
    this.info = tree.session.info(tree.protection);
    this.#volume = volume;
    this.#activity = activity;
    this.#owned = owned;
  }

  /** Sizes, times and attributes, in one round trip. */
  stat(path: string, { signal }: Abortable = {}): Promise<SmbStats> {
    return this.#call('stat', path, { signal }, (at) => stat(this.#volume, at, signal));
  }

  /** The size and free space of the volume that a path is on. */
  statfs(path = '', options?: Abortable): Promise<SmbStatsFs> {
    return this.#run('statfs', path, () => operations.getVolumeSize, options);
  }

  /** Fails unless the path exists and the user has the rights in `mode`, such as `fs.constants.W_OK`. */
  access(path: string, mode: number = constants.F_OK, { signal }: Abortable = {}): Promise<void> {
    return this.#call('access', path, { signal }, (at) => checkAccess(this.#volume, at, mode, signal));
  }

  /** The names in a folder, in the server's order; or with `withFileTypes`, entries that have sizes and times too. */
  readdir(path?: string, options?: Recursive & { withFileTypes?: false | undefined }): Promise<string[]>;
  readdir(path: string, options: Recursive & { withFileTypes: true }): Promise<SmbDirent[]>;
  readdir(
    path = '',
    options: Recursive & { withFileTypes?: boolean | undefined } = {},
  ): Promise<string[] | SmbDirent[]> {
    return this.#call('scandir', path, { signal: options.signal }, async (at) => {
      const entries = await readdir(this.#volume, at, options.recursive ?? false, options.signal);
      if (options.withFileTypes) return entries;
      const skip = at ? at.length + 1 : 0;
      return entries.map(({ parentPath, name }) => (parentPath ? `${parentPath}/${name}` : name).slice(skip));
    });
  }

  /**
   * Opens a folder, to list it piece by piece. With a `pattern` such as `*.txt`, the server lists only what matches.
   * A plain name as the pattern tells how the server spells that name. With `recursive`, it goes on to the folders inside.
   */
  opendir(path = '', options: Recursive & { pattern?: string | undefined } = {}): Promise<SmbDir> {
    const { pattern, recursive, signal } = options;
    return this.#call('opendir', path, options, async (at) => {
      if (recursive && pattern !== undefined) throw new SmbError('EINVAL', 'a recursive listing takes no pattern');
      const descent = recursive ? new Descent(this.#volume, signal) : undefined;
      return new SmbDir(at, await Lister.open(this.#volume, at, signal, pattern), descent);
    });
  }

  /** A file's content. Up to 64 KiB takes one round trip; over 2 GiB needs a stream. */
  readFile(path: string, options?: (whole.ReadFileOptions & { encoding?: null | undefined }) | null): Promise<Buffer>;
  readFile(
    path: string,
    options: BufferEncoding | (whole.ReadFileOptions & { encoding: BufferEncoding }),
  ): Promise<string>;
  readFile(path: string, given?: BufferEncoding | whole.ReadFileOptions | null): Promise<Buffer | string> {
    return this.#call('open', path, given, async (at) => {
      const options = whole.withEncoding(given);
      const download = await this.#download(at, rangeOf({}), options.flag, { signal: options.signal });
      const content = await whole.collect(download, options);
      return options.encoding ? content.toString(options.encoding) : content;
    });
  }

  /** Creates or replaces a file's content. As in `node:fs` it writes in place, so a failure can leave a part. */
  writeFile(
    path: string,
    data: whole.FileData,
    options?: BufferEncoding | whole.WriteFileOptions | null,
  ): Promise<void> {
    return this.#call('open', path, options, (at) =>
      whole.writeFile(this.#volume, at, data, whole.withEncoding(options)),
    );
  }

  /** Adds to the end of a file, creating it if need be. SMB has no atomic append: two writers need a lock. */
  appendFile(
    path: string,
    data: whole.FileData,
    given?: BufferEncoding | whole.WriteFileOptions | null,
  ): Promise<void> {
    return this.#call('open', path, given, (at) => {
      const options = whole.withEncoding(given);
      return whole.writeFile(this.#volume, at, data, { ...options, flag: options.flag || 'a' });
    });
  }

  /** Streams a file. After a dropped connection it resumes, if the file is unchanged. */
  createReadStream(path: string, given?: BufferEncoding | ReadStreamOptions): SmbReadStream {
    const options = whole.withEncoding(given);
    const range = rangeOf(options);
    return new SmbReadStream(path, options, (signal) =>
      this.#call('open', path, { signal }, (at) =>
        this.#download(at, range, options.flags, { share: options.share, signal }),
      ),
    );
  }

  /** Streams into a file. */
  createWriteStream(path: string, given?: BufferEncoding | WriteStreamOptions): SmbWriteStream {
    const options = whole.withEncoding(given);
    const start = wholeNumber('start', options.start ?? 0);
    return new SmbWriteStream(path, options, (signal) =>
      this.#call('open', path, { signal }, async (at) => {
        const mode = parseFlags(options.flags ?? 'w', { ...options, signal });
        const file = await openWithMode(this.#volume, at, mode);
        return { file, position: mode.append ? file.info.size : start, close: () => file.close() };
      }),
    );
  }

  /**
   * Opens a file or folder. `flags` are those of `fs.open`, or `'none'` for just the rights in `options.access`.
   * A number in place of the options is `fs.open`'s mode, which SMB has no use for.
   * With `'delete'` access and none to the content, a symbolic link or junction is itself what is opened.
   */
  open(path: string, flags: string | number = 'r', options: OpenOptions | number = {}): Promise<SmbFileHandle> {
    return this.#call('open', path, options, async (at) => {
      const mode = parseFlags(flags, typeof options === 'object' ? options : {});
      // [MS-FSA] 2.1.5.1.2: renaming or deleting through the handle would otherwise hit what the link leads to.
      if (mode.opening.access & Access.DELETE && !mode.readable && !mode.writable) {
        mode.opening.options = (mode.opening.options ?? 0) | CreateOption.OPEN_REPARSE_POINT;
      }
      return new SmbFileHandle(this.#volume, path, await openWithMode(this.#volume, at, mode), mode, this.#activity);
    });
  }

  /** With `recursive`, it makes missing parents too, and gives the first folder that it made. */
  mkdir(path: string, { recursive, signal }: Recursive = {}): Promise<string | undefined> {
    return this.#call('mkdir', path, { signal }, async (at) => {
      if (!recursive) return void (await mkdir(this.#volume, at, signal));
      const first = await mkdirRecursive(this.#volume, at, signal);
      return first && toPublicPath(first);
    });
  }

  /** Removes an empty folder. */
  rmdir(path: string, { signal }: Abortable = {}): Promise<void> {
    return this.#call('rmdir', path, { signal }, (at) => removeOne(this.#volume, at, CreateOption.DIRECTORY, signal));
  }

  /** Removes a file, even a read-only one. If another program has it open, its name stays until that closes it. */
  unlink(path: string, { signal }: Abortable = {}): Promise<void> {
    return this.#call('unlink', path, { signal }, (at) =>
      removeOne(this.#volume, at, CreateOption.NON_DIRECTORY, signal),
    );
  }

  /** Removes a file, or with `recursive` a folder and all in it. With `force`, a missing path is no error. */
  rm(path: string, { recursive, force, signal }: Recursive & { force?: boolean | undefined } = {}): Promise<void> {
    return this.#call('rm', path, { signal }, async (at) => {
      try {
        if (recursive) await removeTree(this.#volume, at, signal);
        else await removeOne(this.#volume, at, CreateOption.NON_DIRECTORY, signal);
      } catch (error) {
        if (!force || !hasCode(error, 'ENOENT') || error.status === 'STATUS_BAD_NETWORK_NAME') throw error;
      }
    });
  }

  /** Moves a file or folder within the share. It replaces a file or an empty folder, unless `overwrite` is false. */
  rename(from: string, to: string, options: Abortable & { overwrite?: boolean | undefined } = {}): Promise<void> {
    const { overwrite = true, signal } = options;
    return this.#callOnTwo('rename', from, to, options, (at, target) =>
      rename({ volume: this.#volume, from: at, to: target, signal }, overwrite),
    );
  }

  /** Cuts a file, or extends it with zeros. */
  truncate(path: string, length = 0, { signal }: Abortable = {}): Promise<void> {
    const opening = { options: CreateOption.NON_DIRECTORY, signal };
    return this.#call('truncate', path, { signal }, (at) => this.#volume.run(at, operations.setSize(length), opening));
  }

  /** Sets the access and modification times. A number is in seconds, and a bigint in nanoseconds. */
  utimes(path: string, atime: operations.Time, mtime: operations.Time, options?: Abortable): Promise<void> {
    return this.#run('utime', path, () => operations.setMetadata({ atime, mtime }), options);
  }

  /** Sets times and DOS attributes. */
  setMetadata(path: string, metadata: operations.Metadata, options?: Abortable): Promise<void> {
    return this.#run('setMetadata', path, () => operations.setMetadata(metadata), options);
  }

  /** Copies a file's content, on the server where it can. `mode` may be `fs.constants.COPYFILE_EXCL`. */
  copyFile(from: string, to: string, mode = 0, options: Transfer = {}): Promise<void> {
    const exclusive = (mode & constants.COPYFILE_EXCL) !== 0;
    const copy = { exclusive, signal: options.signal, counter: (size: number) => counter(options, size) };
    return this.#callOnTwo('copyfile', from, to, options, (at, target) => copyFile(this.#volume, at, target, copy));
  }

  /** Copies a file, or with `recursive` a folder and all in it, on the server where it can. */
  cp(from: string, to: string, options: CopyOptions = {}): Promise<void> {
    return this.#callOnTwo('cp', from, to, options, (at, target) => cp(this.#volume, at, target, options));
  }

  /** Reports changes in a folder, or to one file, from the first `next()` until the loop is left or the share closed. */
  async *watch(path = '', options: WatchOptions = {}): AsyncGenerator<WatchEvent, void, undefined> {
    try {
      this.#activity.assertOpen();
      yield* watch(this.#volume, toWirePath(path), options);
    } catch (error) {
      throw inContext(error, 'watch', path);
    }
  }

  /** A file's or folder's extended attributes, by name. Windows gives the names in upper case. */
  getExtendedAttributes(path: string, options?: Abortable): Promise<Map<string, Buffer>> {
    return this.#run('getExtendedAttributes', path, () => operations.getExtendedAttributes, options);
  }

  /** Sets the extended attributes named, and leaves the others. A value that is null or empty removes one. */
  setExtendedAttributes(
    path: string,
    changes: operations.ExtendedAttributeChanges,
    options?: Abortable,
  ): Promise<void> {
    return this.#run('setExtendedAttributes', path, () => operations.setExtendedAttributes(changes), options);
  }

  /** A file's alternate data streams. Each is read, written and removed like a file, as `'file:stream'`. */
  listStreams(path: string, options?: Abortable): Promise<StreamInfo[]> {
    return this.#run('listStreams', path, () => operations.getStreams, options);
  }

  /** The owner, group and DACL; or just the parts that `options` name. */
  getSecurityDescriptor(path: string, options: operations.SecurityParts & Abortable = {}): Promise<SecurityDescriptor> {
    return this.#run('getSecurityDescriptor', path, () => operations.getSecurityDescriptor(options), options);
  }

  /** Sets the parts that the descriptor has, and leaves the others. */
  setSecurityDescriptor(path: string, descriptor: SecurityDescriptor, options?: Abortable): Promise<void> {
    return this.#run('setSecurityDescriptor', path, () => operations.setSecurityDescriptor(descriptor), options);
  }

  /**
   * Waits for the calls under way, and closes the files that are still open, whose streams then fail with `EBADF`.
   * A share from `connect` also closes its connection.
   */
  async close(): Promise<void> {
    await this.#activity.end();
    const released = this.#volume.close();
    await (this.#owned?.close() ?? released);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** `options` is whatever the caller gave, and may hold a signal. */
  #call<T>(syscall: string, path: string, options: Given, work: (at: string) => Promise<T>): Promise<T> {
    return this.#activity.run(syscall, path, () => this.#diagnosed([toWirePath(path)], options, work));
  }

  #callOnTwo(syscall: string, from: string, to: string, options: Given, work: Work<[string, string], void>) {
    return this.#activity.run(syscall, from, () => this.#diagnosed([toWirePath(from), toWirePath(to)], options, work));
  }

  async #diagnosed<Paths extends [string, ...string[]], T>(paths: Paths, options: Given, work: Work<Paths, T>) {
    try {
      return await work(...paths);
    } catch (error) {
      throw await diagnose(this.#volume, paths, error, typeof options === 'object' ? options?.signal : undefined);
    }
  }

  #run<T>(syscall: string, path: string, operation: () => operations.Operation<T>, options?: Abortable): Promise<T> {
    const signal = options?.signal;
    return this.#call(syscall, path, { signal }, (at) => this.#volume.run(at, operation(), { signal }));
  }

  #download(at: string, range: Range, flags: string | number = 'r', options: OpenOptions = {}): Promise<Download> {
    const mode = parseFlags(flags, { ...options, type: 'file' });
    if (flags !== 'r') return downloadWithMode(this.#volume, at, range, mode);
    return downloadPath(this.#volume, at, range, mode.opening);
  }
}
