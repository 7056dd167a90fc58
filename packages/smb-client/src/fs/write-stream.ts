import { Writable } from 'node:stream';
import { abortError, ignore, onAbort } from '../abort.js';
import { inContext } from '../errors.js';
import type { OpenOptions } from './flags.js';
import type { OpenFile } from './open-file.js';
import { flush } from './operations.js';
import { counter, type Transfer } from './progress.js';
import { WriteBehind } from './write-behind.js';

/** Where to write, and how. */
export interface WriteStreamOptions extends Transfer, OpenOptions {
  /** As for `open`. By default `'w'`. */
  flags?: string | number | undefined;
  /** The offset of the first byte. To write into an existing file, also pass `flags: 'r+'`. */
  start?: number | undefined;
  /** Have the server put the data on its disk before the stream finishes. */
  flush?: boolean | undefined;
  /** Of the strings that are written. By default UTF-8. */
  encoding?: BufferEncoding | undefined;
  highWaterMark?: number | undefined;
}

export interface Destination {
  file: OpenFile;
  position: number;
  onWritten?: (size: number) => void;
  close(): Promise<void>;
}

type Callback = (error?: Error | null) => void;

/**
 * Writes a file. It emits `'finish'` only after the server has taken every byte and closed the file.
 *
 * @example
 * await pipeline(fs.createReadStream('big.iso'), share.createWriteStream('big.iso'));
 */
export class SmbWriteStream extends Writable {
  /** The path that it was given. */
  readonly path: string;
  /** Bytes that the server has taken so far. */
  bytesWritten = 0;
  readonly #stop = new AbortController();
  readonly #ready: Promise<{ destination: Destination; writer: WriteBehind }>;
  readonly #flush: boolean;
  readonly #unlisten: (() => void) | undefined;

  /** @internal */
  constructor(path: string, options: WriteStreamOptions, begin: (signal: AbortSignal) => Promise<Destination>) {
    super({ highWaterMark: options.highWaterMark ?? 64 * 1024, defaultEncoding: options.encoding });
    this.path = path;
    this.#flush = options.flush ?? false;
    const { signal } = options;
    if (signal?.aborted) this.#stop.abort();
    this.#unlisten = signal && onAbort(signal, () => this.destroy(abortError(signal)));
    const count = counter(options);
    this.#ready = begin(this.#stop.signal).then((destination) => {
      const onWritten = (size: number) => {
        this.bytesWritten += size;
        destination.onWritten?.(size);
        count(size);
      };
      const settings = { signal: this.#stop.signal, onWritten, onError: this.#fail };
      return { destination, writer: new WriteBehind(destination.file, destination.position, settings) };
    });
    this.#ready
      .then(() => {
        if (this.destroyed) return;
        this.emit('open');
        this.emit('ready');
      })
      .catch(this.#fail);
    if (signal?.aborted) this.destroy(abortError(signal));
  }

  readonly #fail = (error: unknown): void => {
    this.destroy(inContext(error, 'write', this.path) as Error);
  };

  #settle(work: Promise<void>, callback: Callback): void {
    work.then(
      () => callback(),
      (error) => callback(inContext(error, 'write', this.path) as Error),
    );
  }

  /** @internal */
  override _write(chunk: Buffer, _encoding: string, callback: Callback): void {
    this.#settle(
      this.#ready.then(({ writer }) => writer.write(chunk)),
      callback,
    );
  }

  /** @internal */
  override _final(callback: Callback): void {
    const finish = async () => {
      const { destination, writer } = await this.#ready;
      await writer.drain();
      if (this.#flush) await destination.file.run(flush, this.#stop.signal);
      await destination.close();
    };
    this.#settle(finish(), callback);
  }

  /** @internal */
  override _destroy(error: Error | null, callback: Callback): void {
    this.#unlisten?.();
    if (!this.writableFinished) this.#stop.abort();
    const closed = this.#ready.then(({ destination }) => destination.close()).catch(ignore);
    // An abort does not wait for a server that may have stalled.
    if (error?.name === 'AbortError') callback(error);
    else closed.then(() => callback(error));
  }
}
