import { ignore } from '../abort.js';
import { SmbError } from '../errors.js';
import type { Location } from '../session/referrals.js';
import type { Route } from '../session/router.js';
import type { Tree } from '../session/tree.js';
import type { SendOptions } from '../transport/connection.js';
import { Access, type Created, closeRequest } from '../wire/create.js';
import type { FileInfo } from '../wire/info.js';
import { decodeRead, decodeWrite, readRequest, writeRequest } from '../wire/io.js';
import { assertSuccess, Command, type Request, type Response } from '../wire/message.js';
import { Status } from '../wire/status.js';
import type { Operation } from './operations.js';

/** Large enough that the cost of a request vanishes, and small enough to keep several in flight. */
const CHUNK_SIZE = 1024 * 1024;

export const notOpenedTo = (ability: string): SmbError =>
  new SmbError('EBADF', `the file was not opened to be ${ability}`);

/** The same for one file or folder by any name, if the server tells its id. */
export function identify({ host }: Location, { info, volumeId }: Pick<Created, 'info' | 'volumeId'>) {
  return info.ino === 0n ? undefined : `${host.toUpperCase()}/${volumeId}/${info.ino}@`;
}

/** A handle on the server. It is closed once, however often `close` is called. */
export class OpenFile {
  readonly tree: Tree;
  readonly location: Location;
  readonly id: Buffer;
  /** As it was when opened. */
  readonly info: FileInfo;
  readonly created: boolean;
  /** Whether it was opened with the right to read its data. */
  readable = false;
  readonly #volumeId: bigint;
  readonly #access: number;
  readonly #onClose: (file: OpenFile) => void;
  #changed: boolean;
  #closing: Promise<void> | undefined;

  constructor(route: Route, created: Created, access: number, changed: boolean, onClose: (file: OpenFile) => void) {
    this.tree = route.tree;
    this.location = route.location;
    this.id = created.fileId;
    this.info = created.info;
    this.created = created.created;
    this.#volumeId = created.volumeId;
    this.#access = access;
    this.#changed = changed;
    this.#onClose = onClose;
  }

  get closed(): boolean {
    return this.#closing !== undefined || !this.tree.alive;
  }

  get readSize(): number {
    return Math.min(CHUNK_SIZE, this.tree.session.maxSize(Command.READ));
  }

  get writeSize(): number {
    return Math.min(CHUNK_SIZE, this.tree.session.maxSize(Command.WRITE));
  }

  /** What `identify` gives, and then the time of the last write, which guards against ids that repeat. */
  get identity(): string | undefined {
    const id = identify(this.location, { info: this.info, volumeId: this.#volumeId });
    return id && `${id}${this.info.mtimeNs}`;
  }

  /** False is certain. True may only mean that the server gives nothing to tell the two apart. */
  mayBe(other: OpenFile): boolean {
    const differs = (a: bigint, b: bigint) => a !== 0n && b !== 0n && a !== b;
    return (
      this.info.size === other.info.size &&
      !differs(this.info.ino, other.info.ino) &&
      !differs(this.#volumeId, other.#volumeId)
    );
  }

  send(request: Request, options?: SendOptions): Promise<Response> {
    if (this.#closing) return Promise.reject(new SmbError('EBADF', 'the file is closed'));
    if (request.changes) this.#changed = true;
    return this.tree.send(request, options);
  }

  async run<T>(operation: Operation<T>, signal?: AbortSignal): Promise<T> {
    return operation.decode(await this.send(operation.request(this.id), { signal }));
  }

  /** The bytes of a range, in as many pieces as it took. They fall short only at the end of the file. */
  async read(start: number, length: number, signal?: AbortSignal): Promise<Buffer[]> {
    const pieces: Buffer[] = [];
    for (let done = 0; done < length; ) {
      const size = Math.min(length - done, this.readSize);
      const piece = decodeRead(await this.send(readRequest(this.id, start + done, size), { signal }), size);
      if (piece.length === 0) break;
      pieces.push(piece);
      done += piece.length;
    }
    return pieces;
  }

  /** Writes all of `data`, in as many requests as it takes. */
  async write(start: number, data: Buffer, signal?: AbortSignal): Promise<void> {
    if (!(this.#access & Access.WRITE_DATA)) throw notOpenedTo('writable');
    for (let done = 0; done < data.length; ) {
      const rest = done === 0 ? data : data.subarray(done);
      done += decodeWrite(await this.send(writeRequest(this.id, start + done, rest), { signal }), rest.length);
    }
  }

  /** A failure counts only if the file was changed: the server may then not have stored the change. */
  close(): Promise<void> {
    if (!this.#closing) {
      const closed = this.#sendClose().then(assertSuccess);
      this.#closing = this.#changed ? closed : closed.catch(ignore);
      this.#onClose(this);
    }
    return this.#closing;
  }

  /** Closes the file after a failure, which is the error that matters. An abort does not wait for the server. */
  async release(signal?: AbortSignal): Promise<void> {
    const closing = this.close().catch(ignore);
    if (!signal?.aborted) await closing;
  }

  /** Closes the file when `work` ends, either way. */
  async use<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    let result: T;
    try {
      result = await work();
    } catch (error) {
      await this.release(signal);
      throw error;
    }
    await this.close();
    return result;
  }

  /** A request whose signature was damaged on the way is denied ([MS-SMB2] 3.3.5.2.4), and the file stays open. */
  async #sendClose(): Promise<Response> {
    const first = await this.tree.send(closeRequest(this.id));
    if (first.status !== Status.ACCESS_DENIED) return first;
    const second = await this.tree.send(closeRequest(this.id));
    return second.status === Status.SUCCESS ? second : first;
  }
}
