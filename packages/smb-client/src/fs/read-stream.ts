import { Readable } from 'node:stream';
import { abortError, onAbort } from '../abort.js';
import { inContext, SmbError, wholeNumber } from '../errors.js';
import type { Download, Range } from './download.js';
import type { OpenOptions } from './flags.js';
import { counter, type Transfer } from './progress.js';
import { SmbStats } from './stats.js';

/** Which bytes to read, and how. */
export interface ReadStreamOptions extends Transfer, Pick<OpenOptions, 'share'> {
  /** As for `open`. By default `'r'`. */
  flags?: string | number | undefined;
  /** The first byte. By default 0. */
  start?: number | undefined;
  /** The last byte, inclusive as in `node:fs`. By default, the last that the file has when it is opened. */
  end?: number | undefined;
  /** Give strings in place of buffers. */
  encoding?: BufferEncoding | null | undefined;
  highWaterMark?: number | undefined;
}

export function rangeOf({ start = 0, end = Number.POSITIVE_INFINITY }: ReadStreamOptions): Range {
  wholeNumber('start', start);
  if (end !== Number.POSITIVE_INFINITY) wholeNumber('end', end);
  if (start > end) throw new SmbError('EINVAL', `start (${start}) must not be greater than end (${end})`);
  return { start, end: end + 1 };
}

/**
 * The content of a file. Before any data it emits `'open'`, with the {@link SmbStats} of the very file that it reads.
 * It never ends short: if the file shrinks, or is changed while the connection is down, it fails with `ESTALE`.
 *
 * @example
 * await pipeline(share.createReadStream('big.iso'), fs.createWriteStream('big.iso'));
 */
export class SmbReadStream extends Readable {
  /** The path that it was given. */
  readonly path: string;
  /** Bytes that have come from the server so far. */
  bytesRead = 0;
  readonly #stop = new AbortController();
  readonly #download: Promise<Download>;
  readonly #unlisten: (() => void) | undefined;
  #length: number | undefined;
  #count: ((size: number) => void) | undefined;

  /** @internal */
  constructor(path: string, options: ReadStreamOptions, begin: (signal: AbortSignal) => Promise<Download>) {
    super({ highWaterMark: options.highWaterMark, encoding: options.encoding ?? undefined });
    this.path = path;
    const { signal } = options;
    if (signal?.aborted) this.#stop.abort();
    this.#unlisten = signal && onAbort(signal, () => this.destroy(abortError(signal)));
    this.#download = begin(this.#stop.signal);
    this.#download
      .then((download) => {
        this.#length = download.length;
        this.#count = counter(options, download.length);
        if (this.destroyed) return;
        this.emit('open', new SmbStats(download.info));
        this.emit('ready');
      })
      .catch(this.#fail);
    if (signal?.aborted) this.destroy(abortError(signal));
  }

  readonly #fail = (error: unknown): void => {
    this.destroy(inContext(error, 'read', this.path) as Error);
  };

  /** @internal */
  override _read(): void {
    this.#download
      .then((download) => download.next())
      .then((pieces) => {
        if (this.destroyed) return;
        if (!pieces) return void this.push(null);
        // One push for one call: a second could be overtaken by the next call's.
        const chunk = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
        this.bytesRead += chunk.length;
        this.#count?.(chunk.length);
        this.push(chunk);
      })
      .catch(this.#fail);
  }

  /** @internal */
  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#unlisten?.();
    // With every byte here, nothing is in flight, and an abort would only cost the making of its error.
    if (error || this.bytesRead !== this.#length) this.#stop.abort();
    const done = () => callback(error);
    this.#download.then((download) => download.close()).then(done, done);
  }
}
