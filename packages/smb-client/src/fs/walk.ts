// Listing whole folders, and the folders inside them.
import type { DirectoryEntry } from '../wire/directory.js';
import { Lister } from './lister.js';
import { join, toPublicPath } from './path.js';
import { SmbDirent } from './stats.js';
import { retrying, type Volume } from './volume.js';

export function listFolder(
  volume: Volume,
  path: string,
  signal?: AbortSignal,
): Promise<{ entries: DirectoryEntry[]; identity: string | undefined }> {
  return retrying(async () => {
    const lister = await Lister.open(volume, path, signal);
    return lister.file.use(async () => {
      const batches: DirectoryEntry[][] = [];
      for (let batch = await lister.next(); batch; batch = await lister.next()) batches.push(batch);
      return { entries: batches.flat(), identity: lister.file.identity };
    }, signal);
  });
}

type Ancestors = readonly (string | undefined)[];

/**
 * The folders that a recursive listing has yet to enter. As in `node:fs`, it does not go through symbolic links.
 * Samba shows a link as a folder, so one that leads back to where the listing came from is not entered either.
 */
export class Descent {
  readonly #volume: Volume;
  readonly #signal: AbortSignal | undefined;
  readonly #folders: { path: string; ancestors: Ancestors }[] = [];
  #done = 0;

  constructor(volume: Volume, signal: AbortSignal | undefined) {
    this.#volume = volume;
    this.#signal = signal;
  }

  /** Notes the folders among the entries of `folder`. The last of `ancestors` is its own identity. */
  note(folder: string, entries: SmbDirent[], ancestors: Ancestors): void {
    for (const entry of entries) {
      if (!entry.isDirectory() || entry.isSymbolicLink()) continue;
      this.#folders.push({ path: join(folder, entry.name), ancestors });
    }
  }

  /** The entries of the next folder. After a failure it tries the same folder again, so that none is skipped. */
  async next(): Promise<SmbDirent[] | undefined> {
    const folder = this.#folders[this.#done];
    if (!folder) return undefined;
    const { path, ancestors } = folder;
    const { entries, identity } = await listFolder(this.#volume, path, this.#signal);
    this.#done++;
    if (identity && ancestors.includes(identity)) return [];
    const dirents = toDirents(entries, path);
    this.note(path, dirents, [...ancestors, identity]);
    return dirents;
  }
}

export function toDirents(entries: DirectoryEntry[], folder: string): SmbDirent[] {
  const parentPath = toPublicPath(folder);
  return entries.map((entry) => new SmbDirent(entry, parentPath));
}

export async function readdir(
  volume: Volume,
  path: string,
  recursive: boolean,
  signal?: AbortSignal,
): Promise<SmbDirent[]> {
  const { entries, identity } = await listFolder(volume, path, signal);
  const top = toDirents(entries, path);
  if (!recursive) return top;
  const batches = [top];
  const descent = new Descent(volume, signal);
  descent.note(path, top, [identity]);
  for (let batch = await descent.next(); batch; batch = await descent.next()) batches.push(batch);
  return batches.flat();
}
