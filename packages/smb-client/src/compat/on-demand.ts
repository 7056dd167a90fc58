// A connection that is made by the first call, and closed when idle or when told to. The next call makes another.
import { type Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { ignore } from '../abort.js';
import { SmbError } from '../errors.js';
import type { SmbFileHandle } from '../fs/file-handle.js';
import type { SmbShare } from '../fs/share.js';

interface Connection {
  share: Promise<SmbShare>;
  established: boolean;
  calls: Set<Promise<unknown>>;
  streams: Set<Readable | Writable>;
  files: Map<number, SmbFileHandle>;
}

export interface Lease {
  share: SmbShare;
  /** Gives the file a descriptor, which lasts until the file is closed. */
  register(file: SmbFileHandle): number;
  file(fd: number): SmbFileHandle;
  /** Keeps the connection from counting as idle until the stream closes. */
  track(stream: Readable | Writable): void;
}

const LONGEST_TIMER = 2 ** 31 - 1;

/** Never reused, so that a stale descriptor can't reach another file. */
let lastFd = 2;

export class OnDemand {
  readonly #connect: () => Promise<SmbShare>;
  readonly #idleMs: () => number;
  #current: Connection | undefined;
  #closing: Promise<unknown> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(connect: () => Promise<SmbShare>, idleMs: () => number) {
    this.#connect = connect;
    this.#idleMs = idleMs;
  }

  get connected(): boolean {
    return this.#current?.established ?? false;
  }

  async use<T>(work: (lease: Lease) => Promise<T>): Promise<T> {
    clearTimeout(this.#timer);
    this.#current ??= this.#open();
    const connection = this.#current;
    const call = connection.share.then((share) => work(this.#lease(connection, share)));
    connection.calls.add(call);
    try {
      return await call;
    } finally {
      connection.calls.delete(call);
      this.#closeWhenIdle(connection);
    }
  }

  /** The calls under way, and the write streams that have been ended, get to finish. */
  close(): void {
    clearTimeout(this.#timer);
    const connection = this.#current;
    if (!connection) return;
    this.#current = undefined;
    const finish = async () => {
      await Promise.allSettled(connection.calls);
      const ending = [...connection.streams].filter((stream) => stream instanceof Writable && stream.writableEnded);
      await Promise.allSettled(ending.map((stream) => finished(stream)));
      await (await connection.share).close();
    };
    this.#closing = finish().catch(ignore);
  }

  #open(): Connection {
    // The connection before this one may still be writing what the next call reads.
    const share = this.#closing.then(this.#connect);
    const connection: Connection = {
      share,
      established: false,
      calls: new Set(),
      streams: new Set(),
      files: new Map(),
    };
    share.then(
      () => {
        connection.established = true;
      },
      () => {
        if (this.#current === connection) this.#current = undefined;
      },
    );
    return connection;
  }

  #lease(connection: Connection, share: SmbShare): Lease {
    const { files, streams } = connection;
    return {
      share,
      register(file) {
        files.set(++lastFd, file);
        return lastFd;
      },
      file(fd) {
        const file = files.get(fd);
        if (!file || file.closed) throw new SmbError('EBADF', 'the file is not open');
        return file;
      },
      track: (stream) => {
        streams.add(stream);
        stream.once('close', () => {
          streams.delete(stream);
          this.#closeWhenIdle(connection);
        });
      },
    };
  }

  #closeWhenIdle(connection: Connection): void {
    const { calls, streams, files } = connection;
    for (const [fd, file] of files) if (file.closed) files.delete(fd);
    const ms = this.#idleMs();
    if (connection !== this.#current || ms === 0 || calls.size + streams.size + files.size > 0) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.close(), Math.min(ms, LONGEST_TIMER)).unref();
  }
}
