import { ignore } from '../abort.js';
import { inContext, SmbError } from '../errors.js';
import type { Lister } from './lister.js';
import { toPublicPath } from './path.js';
import { type SmbDirent, SmbStats } from './stats.js';
import { type Descent, toDirents } from './walk.js';

/**
 * An open folder, as in `fs.Dir`, for listing it without holding all its entries. Iterating closes it.
 *
 * @example
 * for await (const entry of await share.opendir('photos')) console.log(entry.name);
 */
export class SmbDir implements AsyncIterable<SmbDirent>, AsyncDisposable {
  /** With forward slashes. Empty for the root. */
  readonly path: string;
  /** Of the folder itself. */
  readonly stats: SmbStats;
  readonly #wirePath: string;
  readonly #lister: Lister;
  readonly #descent: Descent | undefined;
  #batch: SmbDirent[] = [];
  #taken = 0;
  #turn: Promise<unknown> = Promise.resolve();
  #closed = false;

  /** @internal */
  constructor(path: string, lister: Lister, descent: Descent | undefined) {
    this.path = toPublicPath(path);
    this.stats = new SmbStats(lister.file.info);
    this.#wirePath = path;
    this.#lister = lister;
    this.#descent = descent;
  }

  /** The next entry, or null after the last. */
  read(): Promise<SmbDirent | null> {
    return this.#take(() => this.#batch[this.#taken++] as SmbDirent);
  }

  /** All the entries that the server's next answer holds, or null after the last. Faster than `read`. */
  readBatch(): Promise<SmbDirent[] | null> {
    return this.#take(() => this.#batch.splice(this.#taken));
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.#lister.file.close();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<SmbDirent, void, undefined> {
    try {
      for (let batch = await this.readBatch(); batch; batch = await this.readBatch()) yield* batch;
    } finally {
      await this.close();
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #nextBatch(): Promise<SmbDirent[] | undefined> {
    const entries = await this.#lister.next();
    if (!entries) return this.#descent?.next();
    const batch = toDirents(entries, this.#wirePath);
    this.#descent?.note(this.#wirePath, batch, [this.#lister.file.identity]);
    return batch;
  }

  /** Calls take turns, so that each entry is given once. */
  #take<T>(pick: () => T): Promise<T | null> {
    const result = this.#turn.then(async () => {
      try {
        if (this.#closed) throw new SmbError('EBADF', 'the folder is closed');
        while (this.#taken >= this.#batch.length) {
          const batch = await this.#nextBatch();
          if (!batch) return null;
          this.#batch = batch;
          this.#taken = 0;
        }
        return pick();
      } catch (error) {
        throw inContext(error, 'readdir', this.path);
      }
    });
    this.#turn = result.catch(ignore);
    return result;
  }
}
