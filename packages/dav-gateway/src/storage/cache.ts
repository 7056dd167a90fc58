// Metadata that was read within the last second, for the credentials that read it. A record's age counts from before
// its read began, and it is good only for the bus's version at that time, so a read that a change overtakes is not
// served afterwards.
import type { ChangeBus } from './change-bus.js';
import type { Entry } from './entry.js';
import type { Location } from './location.js';
import type { Listing, MetadataReader, Quota } from './types.js';

/** Leaves time to send the answer within the second. */
export const FRESH_MS = 900;
/** In entries, of about 300 bytes each. */
const CAPACITY = 100_000;
const MAX_LISTING = 5000;
const BYTES_PER_ENTRY = 300;

interface Slot {
  readonly since: number;
  readonly version: string;
  readonly value: Promise<unknown>;
  weight: number;
}

/** The start of a listing, and whether that is all of it. */
interface Head {
  readonly folder: Entry;
  readonly batches: readonly (readonly Entry[])[];
  readonly count: number;
  readonly whole: boolean;
}

export class MetadataCache {
  readonly #bus: ChangeBus;
  readonly #capacity: number;
  /** Oldest first. */
  readonly #slots = new Map<string, Slot>();
  #weight = 0;

  constructor(bus: ChangeBus, capacity = CAPACITY) {
    this.#bus = bus;
    this.#capacity = capacity;
  }

  /** `source`, for one request. Only views with the same `owner` share anything. */
  view(source: MetadataReader, owner: string): MetadataReader {
    return new CachedView(this, this.#bus, source, owner);
  }

  /** Callers that come while `read` runs share its outcome. A failure is not kept. */
  get<T>(key: string, version: string, read: () => Promise<T>, weigh?: (value: T) => number): Promise<T> {
    const since = performance.now();
    const known = this.#slots.get(key);
    if (known?.version === version && since - known.since < FRESH_MS) return known.value as Promise<T>;
    this.#remove(key);
    const value = read();
    const slot: Slot = { since, version, value, weight: 0 };
    this.#slots.set(key, slot);
    this.#grow(slot, Math.ceil(key.length / BYTES_PER_ENTRY));
    value.then(
      (result) => weigh && this.#slots.get(key) === slot && this.#grow(slot, weigh(result)),
      () => this.#slots.get(key) === slot && this.#remove(key),
    );
    return value;
  }

  #grow(slot: Slot, weight: number): void {
    slot.weight += weight;
    this.#weight += weight;
    const stale = performance.now() - FRESH_MS;
    for (const [key, { since }] of this.#slots) {
      if (since > stale && this.#weight <= this.#capacity) break;
      this.#remove(key);
    }
  }

  #remove(key: string): void {
    this.#weight -= this.#slots.get(key)?.weight ?? 0;
    this.#slots.delete(key);
  }
}

async function readHead(listing: Listing): Promise<Head> {
  const batches: (readonly Entry[])[] = [];
  let count = 0;
  while (count <= MAX_LISTING) {
    const batch = await listing.next();
    if (!batch) break;
    batches.push(batch);
    count += batch.length;
  }
  return { folder: listing.folder, batches, count, whole: count <= MAX_LISTING };
}

function replay({ folder, batches }: Head, rest?: Listing): Listing {
  let index = 0;
  return { folder, next: async () => batches[index++] ?? rest?.next(), close: async () => rest?.close() };
}

class CachedView implements MetadataReader {
  readonly #cache: MetadataCache;
  readonly #bus: ChangeBus;
  readonly #source: MetadataReader;
  readonly #owner: string;
  #version: ReturnType<ChangeBus['version']>;

  constructor(cache: MetadataCache, bus: ChangeBus, source: MetadataReader, owner: string) {
    this.#cache = cache;
    this.#bus = bus;
    this.#source = source;
    this.#owner = owner;
  }

  stat(location: Location): Promise<Entry | undefined> {
    return this.#get('stat', location, () => this.#source.stat(location));
  }

  properties(location: Location): Promise<Buffer | undefined> {
    const read = async () => {
      const stored = await this.#source.properties(location);
      // A view would keep the whole network buffer alive.
      return stored && Buffer.from(stored);
    };
    return this.#get('properties', location, read, (stored) => Math.ceil((stored?.length ?? 0) / BYTES_PER_ENTRY));
  }

  quota(location: Location): Promise<Quota> {
    return this.#get('quota', location, () => this.#source.quota(location));
  }

  /** A long listing is not kept: the request that began it streams the rest, and others list for themselves. */
  async list(location: Location): Promise<Listing | undefined> {
    let own: Listing | undefined;
    const read = async (): Promise<Head | undefined> => {
      const listing = await this.#source.list(location);
      if (!listing) return undefined;
      const head = await readHead(listing).catch(async (error) => {
        await listing.close();
        throw error;
      });
      own = replay(head, listing);
      return head.whole ? head : { ...head, batches: [], count: 0 };
    };
    const head = await this.#get('list', location, read, (result) => result?.count ?? 0);
    return own ?? (head && (head.whole ? replay(head) : this.#source.list(location)));
  }

  async #get<T>(kind: string, { share, path }: Location, read: () => Promise<T>, weigh?: (value: T) => number) {
    this.#version ??= this.#bus.version();
    const version = await this.#version;
    if (version === undefined) return read();
    // The exact path, not the location's key: on a case-sensitive share, `a` and `A` are two files.
    return this.#cache.get(`${this.#owner} ${kind} ${share.key}/${path}`, version, read, weigh);
  }
}
