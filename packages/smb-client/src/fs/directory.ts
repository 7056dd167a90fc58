import { ignore } from '../abort.js';
import { inContext, SmbError } from '../errors.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Access, CreateOption } from '../wire/create.js';
import { type DirectoryEntry, decodeDirectory, Listing, queryDirectoryRequest } from '../wire/directory.js';
import { decodeOutput } from '../wire/info.js';
import type { Response } from '../wire/message.js';
import { Status } from '../wire/status.js';
import type { OpenFile } from './open-file.js';
import { join, toPublicPath } from './path.js';
import { SmbDirent, SmbStats } from './stats.js';
import { retrying, type Volume } from './volume.js';

const BATCH_SIZE = 256 * 1024;
const UNKNOWN_CLASS = new Set([Status.INVALID_INFO_CLASS, Status.NOT_SUPPORTED, Status.INVALID_PARAMETER]);

/** An open folder. The server prepares each batch while the caller works on the one before. */
export class Lister {
  readonly file: OpenFile;
  readonly #listing: number;
  readonly #pattern: string;
  readonly #signal: AbortSignal | undefined;
  readonly #coming: (Response | Promise<Response>)[];

  /** The second query tells whether the first had it all, so a small folder is listed in one round trip. */
  static async open(
    volume: Volume,
    path: string,
    signal?: AbortSignal,
    pattern = '*',
    listing: number = Listing.ID_FULL,
  ): Promise<Lister> {
    if (!/^[^\\/\0]{1,255}$/.test(pattern))
      throw new SmbError('EINVAL', 'a pattern must be one name, which may have wildcards');
    const { file, responses } = await volume.open(path, {
      access: Access.READ_DATA | Access.READ_ATTRIBUTES,
      options: CreateOption.DIRECTORY,
      follow: (id) => [1, 2].map(() => queryDirectoryRequest(id, listing, CREDIT_SIZE, pattern)),
      signal,
    });
    const first = responses[0] as Response;
    if (first.status === Status.SUCCESS) return new Lister(file, listing, pattern, responses, signal);
    // A pattern, or a folder without "." and "..", may have no match for the first query.
    if (first.status === Status.NO_SUCH_FILE || first.status === Status.NO_MORE_FILES) {
      return new Lister(file, listing, pattern, [], signal);
    }
    await file.release();
    if (listing !== Listing.ID_FULL || !UNKNOWN_CLASS.has(first.status)) decodeOutput(first);
    return Lister.open(volume, path, signal, pattern, Listing.FULL);
  }

  private constructor(
    file: OpenFile,
    listing: number,
    pattern: string,
    responses: Response[],
    signal: AbortSignal | undefined,
  ) {
    this.file = file;
    this.#listing = listing;
    this.#pattern = pattern;
    this.#coming = responses;
    this.#signal = signal;
  }

  /** Undefined at the end. After a failure it fails again, so that a broken listing never looks complete. */
  async next(): Promise<DirectoryEntry[] | undefined> {
    const response = await this.#coming[0];
    if (!response || response.status === Status.NO_MORE_FILES) return undefined;
    const output = decodeOutput(response);
    if (this.#coming.length === 1) {
      const query = this.file.send(queryDirectoryRequest(this.file.id, this.#listing, BATCH_SIZE, this.#pattern), {
        signal: this.#signal,
      });
      query.catch(ignore);
      this.#coming.push(query);
    }
    const entries = decodeDirectory(output, this.#listing);
    this.#coming.shift();
    return entries;
  }
}

export function listFolder(volume: Volume, path: string, signal?: AbortSignal): Promise<DirectoryEntry[]> {
  return retrying(async () => {
    const lister = await Lister.open(volume, path, signal);
    return lister.file.use(async () => {
      const batches: DirectoryEntry[][] = [];
      for (let batch = await lister.next(); batch; batch = await lister.next()) batches.push(batch);
      return batches.flat();
    }, signal);
  });
}

/** As in `node:fs`, a recursive listing does not go through symbolic links. */
export async function readdir(
  volume: Volume,
  path: string,
  recursive: boolean,
  signal?: AbortSignal,
): Promise<SmbDirent[]> {
  const found: SmbDirent[] = [];
  const folders = [path];
  for (const folder of folders) {
    const parentPath = toPublicPath(folder);
    for (const entry of await listFolder(volume, folder, signal)) {
      const dirent = new SmbDirent(entry, parentPath);
      found.push(dirent);
      if (recursive && dirent.isDirectory() && !dirent.isSymbolicLink()) folders.push(join(folder, entry.name));
    }
  }
  return found;
}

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
  readonly #lister: Lister;
  #batch: SmbDirent[] = [];
  #taken = 0;
  #turn: Promise<unknown> = Promise.resolve();
  #closed = false;

  /** @internal */
  constructor(path: string, lister: Lister) {
    this.path = toPublicPath(path);
    this.stats = new SmbStats(lister.file.info);
    this.#lister = lister;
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

  /** Calls take turns, so that each entry is given once. */
  #take<T>(pick: () => T): Promise<T | null> {
    const result = this.#turn.then(async () => {
      try {
        if (this.#closed) throw new SmbError('EBADF', 'the folder is closed');
        while (this.#taken >= this.#batch.length) {
          const entries = await this.#lister.next();
          if (!entries) return null;
          this.#batch = entries.map((entry) => new SmbDirent(entry, this.path));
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
