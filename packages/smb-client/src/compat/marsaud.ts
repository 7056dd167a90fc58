// The API of @marsaud/smb2 0.18, on this library. docs/marsaud.md lists the differences.
import type { Writable } from 'node:stream';
import { connect } from '../client.js';
import type { SmbShare } from '../fs/share.js';
import type { ConnectOptions } from '../options.js';
import type {
  FileReadable,
  NamedStats,
  ReadStreamOptions,
  Stats,
  WriteFileOptions,
  WriteStreamOptions,
} from './calls.js';
import * as calls from './calls.js';
import { legacyError } from './legacy-error.js';
import { type Lease, OnDemand } from './on-demand.js';

/** The original's options, and any of {@link ConnectOptions}. */
interface Options extends Omit<ConnectOptions, 'signal'> {
  /** `\\host\share`. */
  share: string;
  /** Milliseconds without a call, stream or open file before the connection is closed. By default 10,000; 0 is never. */
  autoCloseTimeout?: number | undefined;
  /** Has no effect: the server's credits decide. */
  packetConcurrency?: number | undefined;
  /** Has no effect. */
  debug?: boolean | undefined;
}

// As the original declares them, so that its users' callbacks compile. On success, the error is null.
type Done = (error?: Error) => void;
type Callback<T> = (error?: Error, result?: T) => void;
type Transferred = (error?: Error, bytes?: number, buffer?: Buffer) => void;
type Encoding = { encoding?: string | null | undefined };
type Maybe = number | null | undefined;

/**
 * A stand-in for `@marsaud/smb2`. Each method takes a callback, or else returns a promise. An error's `code` is the
 * server's status, such as `'STATUS_OBJECT_NAME_NOT_FOUND'`.
 *
 * @example
 * const SMB2 = require('@smbdav/smb-client/marsaud');
 * const client = new SMB2({ share: '\\\\files\\data', domain: 'CORP', username: 'ann', password });
 * console.log(await client.readdir('reports'));
 * client.disconnect();
 */
class SMB2 {
  /** The server's name or address. This and the other settings are read whenever a connection is made. */
  ip: string;
  port: number;
  /** The share's name. */
  share: string;
  /** The `share` option, as it was given. */
  fullPath: string;
  domain: string | undefined;
  username: string | undefined;
  autoCloseTimeout: number;
  packetConcurrency: number;
  debug: boolean | undefined;
  readonly #options: ConnectOptions;
  readonly #folder: string;
  readonly #connection = new OnDemand(
    () => this.#connect(),
    () => this.autoCloseTimeout,
  );

  /** Connects at the first call, and not before. */
  constructor(options: Options) {
    const { share, autoCloseTimeout = 10_000, packetConcurrency, debug, ...rest } = options ?? {};
    const parts = /\\\\([^\\]*)\\([^\\]*)(.*)/s.exec(String(share));
    if (!parts) throw new Error('the share is not valid');
    [, this.ip = '', this.share = '', this.#folder = ''] = parts;
    this.fullPath = share;
    // Settings that come from the environment are strings.
    this.port = Number(rest.port || 445);
    this.domain = rest.domain;
    this.username = rest.username;
    this.autoCloseTimeout = autoCloseTimeout;
    this.packetConcurrency = packetConcurrency || 20;
    this.debug = debug;
    this.#options = rest;
  }

  /** Whether it has logged in, and not disconnected since. */
  get connected(): boolean {
    return this.#connection.connected;
  }

  /** Closes the connection, once the calls under way and the write streams that were ended are through. */
  disconnect(): void {
    this.#connection.close();
  }

  /** Whether there is a file or folder at the path. */
  exists(path: string): Promise<boolean>;
  exists(path: string, callback: Callback<boolean>): void;
  exists(...args: unknown[]): unknown {
    return this.#call(calls.exists, args);
  }

  /** Times, size and type. */
  stat(path: string): Promise<Stats>;
  stat(path: string, callback: Callback<Stats>): void;
  stat(...args: unknown[]): unknown {
    return this.#call(calls.stat, args);
  }

  /** A file's size in bytes. */
  getSize(path: string): Promise<number>;
  getSize(path: string, callback: Callback<number>): void;
  getSize(...args: unknown[]): unknown {
    return this.#call(calls.getSize, args);
  }

  /** The names in a folder; or with `stats: true`, their times, sizes and types too. */
  readdir(path: string, options: Encoding & { stats: true }): Promise<NamedStats[]>;
  readdir(path: string, options?: Encoding & { stats?: false }): Promise<string[]>;
  readdir(path: string, callback: Callback<string[]>): void;
  readdir(path: string, options: Encoding & { stats: true }, callback: Callback<NamedStats[]>): void;
  readdir(path: string, options: Encoding & { stats?: false }, callback: Callback<string[]>): void;
  readdir(...args: unknown[]): unknown {
    return this.#call(calls.readdir, args);
  }

  /** Makes one folder. The mode is ignored. */
  mkdir(path: string, mode?: number): Promise<void>;
  mkdir(path: string, callback: Done): void;
  mkdir(path: string, mode: number, callback: Done): void;
  mkdir(...args: unknown[]): unknown {
    return this.#call(calls.mkdir, args);
  }

  /** Removes an empty folder. */
  rmdir(path: string): Promise<void>;
  rmdir(path: string, callback: Done): void;
  rmdir(...args: unknown[]): unknown {
    return this.#call(calls.rmdir, args);
  }

  /** Removes a file. A missing one is no error. */
  unlink(path: string): Promise<void>;
  unlink(path: string, callback: Done): void;
  unlink(...args: unknown[]): unknown {
    return this.#call(calls.unlink, args);
  }

  /** Moves a file or folder. It replaces another only with `replace: true`. */
  rename(from: string, to: string, options?: { replace?: boolean }): Promise<void>;
  rename(from: string, to: string, callback: Done): void;
  rename(from: string, to: string, options: { replace?: boolean }, callback: Done): void;
  rename(...args: unknown[]): unknown {
    return this.#call(calls.rename, args);
  }

  /** Cuts a file, or extends it with zeros. */
  truncate(path: string, length?: number): Promise<void>;
  truncate(path: string, length: number, callback: Done): void;
  truncate(...args: unknown[]): unknown {
    return this.#call(calls.truncate, args);
  }

  /** A file's content. */
  readFile(path: string, options?: { encoding?: null }): Promise<Buffer>;
  readFile(path: string, options: { encoding: string }): Promise<string>;
  readFile(path: string, callback: Callback<Buffer>): void;
  readFile(path: string, options: { encoding?: null }, callback: Callback<Buffer>): void;
  readFile(path: string, options: { encoding: string }, callback: Callback<string>): void;
  readFile(...args: unknown[]): unknown {
    return this.#call(calls.readFile, args);
  }

  /** Creates a file. It replaces one only with `flags: 'w'`. */
  writeFile(path: string, data: string | Uint8Array, options?: WriteFileOptions): Promise<void>;
  writeFile(path: string, data: string | Uint8Array, callback: Done): void;
  writeFile(path: string, data: string | Uint8Array, options: WriteFileOptions, callback: Done): void;
  writeFile(...args: unknown[]): unknown {
    return this.#call(calls.writeFile, args);
  }

  /** Opens a file, and then gives a stream of its content. */
  createReadStream(path: string, options?: ReadStreamOptions): Promise<FileReadable>;
  createReadStream(path: string, callback: Callback<FileReadable>): void;
  createReadStream(path: string, options: ReadStreamOptions, callback: Callback<FileReadable>): void;
  createReadStream(...args: unknown[]): unknown {
    return this.#call(calls.createReadStream, args);
  }

  /** Creates a file, and then gives a stream into it. It replaces one only with `flags: 'w'`. */
  createWriteStream(path: string, options?: WriteStreamOptions): Promise<Writable>;
  createWriteStream(path: string, callback: Callback<Writable>): void;
  createWriteStream(path: string, options: WriteStreamOptions, callback: Callback<Writable>): void;
  createWriteStream(...args: unknown[]): unknown {
    return this.#call(calls.createWriteStream, args);
  }

  /** Gives a descriptor. The flags, by default `'r'`, say only whether to create and truncate. */
  open(path: string, flags?: string): Promise<number>;
  open(path: string, callback: Callback<number>): void;
  open(path: string, flags: string, callback: Callback<number>): void;
  open(...args: unknown[]): unknown {
    return this.#call(calls.open, args);
  }

  /** Reads `length` bytes at `position` in the file, to `offset` in the buffer. */
  read(
    fd: number,
    buffer: Buffer,
    offset: Maybe,
    length: Maybe,
    position: Maybe,
  ): Promise<{ bytesRead: number; buffer: Buffer }>;
  read(fd: number, buffer: Buffer, offset: Maybe, length: Maybe, position: Maybe, callback: Transferred): void;
  read(...args: unknown[]): unknown {
    return this.#call(calls.read, args, ({ bytesRead, buffer }) => [bytesRead, buffer]);
  }

  /** Writes `length` bytes from `offset` in the buffer, to `position` in the file. */
  write(
    fd: number,
    buffer: Buffer,
    offset: Maybe,
    length: Maybe,
    position: Maybe,
  ): Promise<{ bytesWritten: number; buffer: Buffer }>;
  write(fd: number, buffer: Buffer, offset: Maybe, length: Maybe, position: Maybe, callback: Transferred): void;
  write(...args: unknown[]): unknown {
    return this.#call(calls.write, args, ({ bytesWritten, buffer }) => [bytesWritten, buffer]);
  }

  /** Closes a descriptor. */
  close(fd: number): Promise<void>;
  close(fd: number, callback: Done): void;
  close(...args: unknown[]): unknown {
    return this.#call(calls.close, args);
  }

  #connect(): Promise<SmbShare> {
    const { domain, username, port } = this;
    const { anonymous, password } = this.#options;
    // These are the ways in which the original's users ask to be a guest.
    const guest = this.#options.guest ?? (!anonymous && (!username || username.toLowerCase() === 'guest'));
    const login = { username, domain: domain || undefined, password: guest ? password || undefined : password, guest };
    return connect(`\\\\${this.ip}\\${this.share}${this.#folder}`, { ...this.#options, ...login, port });
  }

  #call<T>(
    method: (lease: Lease, ...args: never[]) => Promise<T>,
    args: unknown[],
    spread = (result: T): unknown[] => [result],
  ): Promise<T> | undefined {
    const callback = typeof args.at(-1) === 'function' ? (args.pop() as Done) : undefined;
    const outcome = this.#connection
      .use((lease) => method(lease, ...(args as never[])))
      .catch((error) => {
        throw legacyError(error);
      });
    if (!callback) return outcome;
    // Outside the promise, so that what the callback throws is an uncaught exception.
    outcome.then(
      (result) => process.nextTick(callback, null, ...spread(result)),
      (error) => process.nextTick(callback, error),
    );
    return undefined;
  }
}

export { SMB2 as default, SMB2 as 'module.exports' };
