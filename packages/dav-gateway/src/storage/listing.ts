import type { SmbDir } from '@smbdav/smb-client';
import { DavError } from '../errors.js';
import { foldName } from '../protocol/path.js';
import { type Entry, toEntry } from './entry.js';
import { ifMissing, ignore, leaveOut } from './errors.js';
import { baseName, joinPath } from './location.js';
import { despiteSwaps, swapsIn } from './swap-log.js';
import { ORPHAN_AGE_MS, recover } from './sweep.js';
import type { Listing, Place } from './types.js';
import { parseWorkName } from './work-names.js';

/** A folder as its users should see it: without the gateway's own files, and with names that are being swapped. */
export class FolderListing implements Listing {
  readonly folder: Entry;
  readonly #place: Place;
  readonly #directory: SmbDir;
  readonly #since: number;
  readonly #onOrphan: (path: string) => void;
  /** Undefined after the last batch. */
  #names: string[] | undefined = [];

  /** `name` is what the folder itself is called. Undefined if there is no such folder. */
  static async open(place: Place, name: string, onOrphan: (path: string) => void): Promise<Listing | undefined> {
    const since = performance.now();
    const directory = await despiteSwaps(place.path, () => place.share.opendir(place.path)).catch(ifMissing);
    return directory && new FolderListing(place, name, directory, since, onOrphan);
  }

  private constructor(place: Place, name: string, directory: SmbDir, since: number, onOrphan: (path: string) => void) {
    this.folder = toEntry(name, directory.stats);
    this.#place = place;
    this.#directory = directory;
    this.#since = since;
    this.#onOrphan = onOrphan;
  }

  async next(): Promise<Entry[] | undefined> {
    const names = this.#names;
    if (!names) return undefined;
    const members = await this.#directory.readBatch().catch((cause) => {
      throw new DavError(502, 'The file server broke off the listing.', { cause });
    });
    if (!members) {
      const missed = await this.#missed(names);
      this.#names = undefined;
      return missed.length > 0 ? missed : undefined;
    }
    const entries: Entry[] = [];
    for (const member of members) {
      const name = member.name[0] === '~' ? await this.#tidy(member.name) : member.name;
      if (name === undefined) continue;
      names.push(name);
      entries.push(toEntry(name, member, member.hasExtendedAttributes));
    }
    return entries;
  }

  close(): Promise<void> {
    return this.#directory.close().catch(ignore);
  }

  /** The members that the server passed over because they were being swapped. */
  async #missed(names: readonly string[]): Promise<Entry[]> {
    const { share, path: folder } = this.#place;
    const swaps = swapsIn(folder, this.#since);
    const missed: Entry[] = [];
    if (swaps.length === 0) return missed;
    const seen = new Set(names.map(foldName));
    for (const { path } of swaps) {
      const name = baseName(path);
      if (seen.has(foldName(name))) continue;
      seen.add(foldName(name));
      // A name that this user may not see stays unseen.
      const stats = await despiteSwaps(path, () => share.stat(path)).catch(leaveOut);
      if (stats) missed.push(toEntry(name, stats));
    }
    return missed;
  }

  /** The name under which a member is listed, if at all. */
  async #tidy(name: string): Promise<string | undefined> {
    const work = parseWorkName(name);
    if (!work) return name;
    const { share, path: folder } = this.#place;
    const path = joinPath(folder, name);
    if (work.original === undefined) {
      if (work.ageMs > ORPHAN_AGE_MS) this.#onOrphan(path);
      return undefined;
    }
    if (swapsIn(folder).some(({ aside, inHand }) => inHand && baseName(aside) === name)) return undefined;
    return (await recover({ share, path }, work)) ?? name;
  }
}
