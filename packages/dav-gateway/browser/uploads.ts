// The queue of uploads. It outlasts moves between folders.
import { encodeName } from '../src/web/view/model.js';
import { Conflicts } from './conflicts.js';
import { hasStatus, put, send, stat } from './dav.js';
import type { Picked } from './picking.js';

/** Browsers open six connections to a site, and browsing needs some of them. */
const AT_ONCE = 3;
/** A browser sends the whole body before it reads a refusal, so a larger file asks first whether its name is free. */
const LOOK_FIRST_BYTES = 256 * 1024;

interface Batch {
  readonly href: string;
  readonly conflicts: Conflicts;
  /** The folders that are made or being made, by href. */
  readonly folders: Map<string, Promise<void>>;
}

export interface Upload extends Picked {
  readonly batch: Batch;
  state: 'waiting' | 'sending' | 'done' | 'skipped' | 'cancelled' | 'failed';
  sent: number;
  savedAs?: string | undefined;
  error?: unknown;
  abort?: AbortController;
}

export const isPending = ({ state }: Upload) => state === 'waiting' || state === 'sending';

/** A folder that is there already takes the new files in. */
async function makeFolder(href: string, name: string): Promise<void> {
  try {
    await send('MKCOL', href);
  } catch (error) {
    if (!hasStatus(error, 405)) throw error;
    if (!(await stat(href))?.isFolder) throw new Error(`A file named “${name}” is in the way of the folder.`);
  }
}

async function makeFolders({ href: top, folders }: Batch, names: readonly string[]): Promise<string> {
  let href = top;
  for (const name of names) {
    href += `${encodeName(name)}/`;
    if (!folders.has(href)) folders.set(href, makeFolder(href.slice(0, -1), name));
    await folders.get(href);
  }
  return href;
}

export class UploadQueue {
  uploads: Upload[] = [];
  readonly #onChange: () => void;
  readonly #onStored: () => void;
  #running = 0;

  constructor(onChange: () => void, onStored: () => void) {
    this.#onChange = onChange;
    this.#onStored = onStored;
    addEventListener('beforeunload', (event) => this.uploads.some(isPending) && event.preventDefault());
  }

  add(href: string, picked: readonly Picked[]): void {
    const batch = { href, conflicts: new Conflicts(picked.length), folders: new Map() };
    const kept = this.uploads.some(isPending) ? this.uploads : this.uploads.filter(({ state }) => state === 'failed');
    this.uploads = kept.concat(picked.map((item) => ({ ...item, batch, state: 'waiting', sent: 0 })));
    this.#advance();
  }

  cancel(uploads: readonly Upload[]): void {
    for (const upload of uploads) {
      if (upload.state === 'waiting') upload.state = 'cancelled';
      // Once the last byte has gone the file will be stored, and calling that cancelled would be untrue.
      else if (upload.sent < (upload.file?.size ?? 0)) upload.abort?.abort();
    }
    this.#onChange();
  }

  retry(uploads: readonly Upload[]): void {
    const conflicts = new Conflicts(uploads.length);
    const folders = new Map();
    for (const upload of uploads) {
      Object.assign(upload, { state: 'waiting', sent: 0, batch: { href: upload.batch.href, conflicts, folders } });
    }
    this.#advance();
  }

  clear(): void {
    this.uploads = this.uploads.filter(isPending);
    this.#onChange();
  }

  #advance(): void {
    for (const upload of this.uploads) {
      if (upload.state !== 'waiting') continue;
      if (upload.batch.conflicts.cancelled) upload.state = 'cancelled';
      else if (this.#running < AT_ONCE) void this.#run(upload);
      else break;
    }
    this.#onChange();
  }

  async #run(upload: Upload): Promise<void> {
    this.#running++;
    upload.state = 'sending';
    upload.abort = new AbortController();
    const { signal } = upload.abort;
    try {
      upload.state = (await this.#send(upload, signal)) ? 'done' : 'skipped';
    } catch (error) {
      upload.state = signal.aborted ? 'cancelled' : 'failed';
      upload.error = error;
    }
    this.#running--;
    this.#advance();
    this.#onStored();
  }

  async #send(upload: Upload, signal: AbortSignal): Promise<boolean> {
    const { batch, path, file } = upload;
    const folder = await makeFolders(batch, file ? path.slice(0, -1) : path);
    if (!file) return true;
    const onProgress = (sent: number) => {
      upload.sent = sent;
      this.#onChange();
    };
    const item = { name: path.at(-1) as string, isFolder: false, size: file.size, mtimeMs: file.lastModified };
    const write = (href: string, replacing: string | undefined) =>
      put(href, file, { replacing, signal, onProgress }).catch((error) => {
        onProgress(0);
        throw error;
      });
    upload.savedAs = await batch.conflicts.place(folder, item, write, { lookFirst: file.size > LOOK_FIRST_BYTES });
    return upload.savedAs !== undefined;
  }
}
