// What each server shows to each login: its shares, and what its `homes` really is.
import { LRUCache } from 'lru-cache';
import type { Identity } from '../auth/identity.js';
import { foldName } from '../protocol/path.js';
import { hasCode, ignore } from '../storage/errors.js';
import type { Health } from '../storage/health.js';
import { locationIn, type ServerAddress, type ShareAddress, shareOn } from '../storage/location.js';
import type { Storage } from '../storage/storage.js';

export interface ShareList {
  /** By folded name. After a failure, the last that this login saw. Undefined if it never saw any. */
  readonly shares: ReadonlyMap<string, ShareAddress> | undefined;
  /** Why the server did not list its shares. */
  readonly error?: unknown;
}

interface Known {
  list: ShareList;
  since: number;
  refresh?: Promise<ShareList> | undefined;
}

const MAX_SHARES = 200_000;
const MAX_NAMES_SEEN = 10_000;
const RETRY_MS = 2000;

/** The server is up, and has nothing for this login. */
export const isDenial = (error: unknown) => hasCode(error, 'EAUTH', 'EACCES');

export class Discovery {
  readonly #health: Health;
  readonly #known = new LRUCache<string, Known>({
    maxSize: MAX_SHARES,
    sizeCalculation: ({ list }) => Math.min(MAX_SHARES, 10 + (list.shares?.size ?? 0)),
  });
  /** The keys of shares that anyone has seen. */
  readonly #seen = new LRUCache<string, true>({ max: MAX_NAMES_SEEN });
  readonly #homes = new WeakMap<Identity, Map<string, Promise<ShareAddress>>>();

  constructor(health: Health) {
    this.#health = health;
  }

  /** Never rejects. With `impatient`, a silent server is not waited for. */
  async sharesOf(server: ServerAddress, storage: Storage, maxAgeMs: number, impatient: boolean): Promise<ShareList> {
    const key = `${storage.identity.key} ${server.key}`;
    const known = this.#known.get(key) ?? { list: { shares: undefined }, since: Number.NEGATIVE_INFINITY };
    // The only server is tried again at once: no other is held up by that.
    const limit = known.list.error ? Math.min(maxAgeMs, impatient ? RETRY_MS : 0) : maxAgeMs;
    if (performance.now() - known.since < limit) return known.list;
    known.refresh ??= this.#refresh(key, known, server, storage);
    this.#known.set(key, known);
    if (!impatient) return known.refresh;
    return this.#health.unlessSilent(server, known.refresh).catch((error) => ({ shares: known.list.shares, error }));
  }

  /** Whether the server has shown this share to anyone. */
  hasShown(server: ServerAddress, name: string): boolean {
    return this.#seen.has(shareOn(server, name).key);
  }

  /**
   * Samba's `homes` is another name for each user's own share, and locks must know the real one. Elsewhere it is a
   * share like any other.
   */
  realShare(share: ShareAddress, storage: Storage): Promise<ShareAddress> | ShareAddress {
    const { identity } = storage;
    if (identity.guest || !share.key.endsWith('/HOMES')) return share;
    const known = this.#homes.get(identity) ?? new Map<string, Promise<ShareAddress>>();
    let real = known.get(share.key);
    if (!real) {
      real = ownShareIfSame(share, storage);
      this.#homes.set(identity, known.set(share.key, real));
      real.catch(() => known.delete(share.key));
    }
    return real;
  }

  async #refresh(key: string, known: Known, server: ServerAddress, storage: Storage): Promise<ShareList> {
    const since = performance.now();
    const list = await storage.listShares(server).then(
      (names): ShareList => ({ shares: new Map(names.map((name) => [foldName(name), shareOn(server, name)])) }),
      (error): ShareList => ({ shares: isDenial(error) ? new Map() : known.list.shares, error }),
    );
    if (!list.error) for (const share of list.shares?.values() ?? []) this.#seen.set(share.key, true);
    this.#known.set(key, { list, since: list.error ? performance.now() : since });
    return list;
  }
}

async function ownShareIfSame(homes: ShareAddress, storage: Storage): Promise<ShareAddress> {
  const own = shareOn(homes.server, storage.identity.username.replace(/@.*/, ''));
  const rootOf = (share: ShareAddress) => storage.stat(locationIn(share, ''));
  const [alias, real] = await Promise.all([
    rootOf(homes),
    rootOf(own).catch((error) => (hasCode(error, 'ENOENT', 'EACCES', 'EINVAL') ? ignore() : Promise.reject(error))),
  ]);
  // An ETag starts with the file's id, which the roots of two volumes can share.
  const same = real && real.etag.split('-')[0] === alias?.etag.split('-')[0] && real.birthtimeMs === alias?.birthtimeMs;
  return same ? own : homes;
}
