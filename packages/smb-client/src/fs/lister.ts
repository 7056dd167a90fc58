import { ignore } from '../abort.js';
import { malformed, SmbError } from '../errors.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Access, CreateOption } from '../wire/create.js';
import {
  type DirectoryEntry,
  decodeDirectory,
  isHiddenBatch,
  Listing,
  queryDirectoryRequest,
} from '../wire/directory.js';
import { decodeOutput } from '../wire/info.js';
import type { Response } from '../wire/message.js';
import { Status } from '../wire/status.js';
import type { OpenFile } from './open-file.js';
import type { Volume } from './volume.js';

const BATCH_SIZE = 256 * 1024;
/** In a row. That is millions of entries. */
const MAX_HIDDEN_BATCHES = 2000;
const UNKNOWN_CLASS = new Set([Status.INVALID_INFO_CLASS, Status.NOT_SUPPORTED, Status.INVALID_PARAMETER]);

/** An open folder. The server prepares each batch while the caller works on the one before. */
export class Lister {
  readonly file: OpenFile;
  readonly #listing: number;
  readonly #pattern: string;
  readonly #signal: AbortSignal | undefined;
  readonly #coming: (Response | Promise<Response>)[];
  #batchSize = BATCH_SIZE;
  #hiddenBatches = 0;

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
    if (isHiddenBatch(first)) {
      // [MS-SMB2] 3.3.5.2.7.2: after a failure, Windows turns away the rest of a compound with this status.
      const answered = responses.filter(({ status }) => status !== Status.INVALID_PARAMETER);
      return new Lister(file, listing, pattern, answered, signal);
    }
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
    const output = isHiddenBatch(response) ? undefined : decodeOutput(response);
    this.#hiddenBatches = output ? 0 : this.#hiddenBatches + 1;
    if (this.#hiddenBatches > MAX_HIDDEN_BATCHES) throw malformed('directory listing: it never ends');
    if (this.#coming.length === 1) {
      const query = this.#query();
      query.catch(ignore);
      this.#coming.push(query);
    }
    const entries = output ? decodeDirectory(output, this.#listing) : [];
    this.#coming.shift();
    return entries;
  }

  /** [MS-SMB2] 3.3.5.18: Windows may refuse a batch over 64 KiB, whatever maximum it has announced. */
  async #query(): Promise<Response> {
    const request = queryDirectoryRequest(this.file.id, this.#listing, this.#batchSize, this.#pattern);
    const response = await this.file.send(request, { signal: this.#signal });
    if (response.status !== Status.INVALID_PARAMETER || this.#batchSize === CREDIT_SIZE) return response;
    this.#batchSize = CREDIT_SIZE;
    return this.#query();
  }
}
