// Limits the passwords that one address may try for one user. An attempt is counted before it is made and taken
// back if it was no failure, so that parallel guesses cannot outrun the count.
import { createHash } from 'node:crypto';
import { isIPv6 } from 'node:net';
import { LRUCache } from 'lru-cache';
import { DavError } from '../errors.js';
import type { AuthOptions } from '../options.js';

/** Counters that several gateways can share. A key is a digest of a user name and an address, and of nothing else. */
export interface ThrottleStore {
  /**
   * In one atomic step: below `limit`, adds one and gives 0; otherwise gives the milliseconds until the counter
   * ends. A counter ends `windowMs` after it was made. If this rejects, the login fails with that error.
   */
  take(key: string, limit: number, windowMs: number): Promise<number>;
  /** Subtracts one from a counter that still exists, and removes it at zero. It must not reject. */
  giveBack(key: string): Promise<void>;
}

const MAX_KEYS = 100_000;

export class MemoryThrottleStore implements ThrottleStore {
  readonly #counters = new LRUCache<string, { count: number; ends: number }>({
    maxSize: MAX_KEYS,
    sizeCalculation: () => 1,
  });

  async take(key: string, limit: number, windowMs: number): Promise<number> {
    const now = performance.now();
    const counter = this.#counters.get(key);
    if (!counter || counter.ends <= now) this.#counters.set(key, { count: 1, ends: now + windowMs });
    else if (counter.count >= limit) return counter.ends - now;
    else counter.count++;
    return 0;
  }

  async giveBack(key: string): Promise<void> {
    const counter = this.#counters.get(key);
    if (counter && --counter.count <= 0) this.#counters.delete(key);
  }
}

export function tooManyLogins(waitMs: number): DavError {
  const seconds = String(Math.ceil(waitMs / 1000));
  return new DavError(429, `Too many failed logins. Try again in ${seconds} s.`, {
    headers: { 'retry-after': seconds },
  });
}

/** One IPv6 host has a whole /64 to choose from. Some proxies add the client's port. */
function networkOf(written: string): string {
  const address = written.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2').replace(/%.*|^::ffff:(?=\d+\.)/gi, '');
  if (!isIPv6(address)) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(':');
}

/** Directories match a name whatever its case, accents, width and spacing, and many servers ignore the domain. */
export function throttleKey(user: string, address: string): string {
  const folded = user
    .normalize('NFKD')
    .toLowerCase()
    .toUpperCase()
    .replace(/[\p{M}\p{Cf}\s]/gu, '');
  return createHash('sha256')
    .update(`${folded}\n${networkOf(address)}`)
    .digest('base64url');
}

export class Throttle {
  readonly #store: ThrottleStore;
  readonly #limit: number;
  readonly #windowMs: number;
  /** The keys that the store has turned away, each with its end. They are checked without a round trip. */
  readonly #blocked = new LRUCache<string, number>({ maxSize: MAX_KEYS, sizeCalculation: () => 1, ttlAutopurge: true });
  /** By key, the latest attempt that the store has yet to count. */
  readonly #counting = new Map<string, Promise<void>>();

  constructor(store: ThrottleStore, { failures = 5, seconds = 60 }: AuthOptions['throttle'] = {}) {
    this.#store = store;
    this.#limit = failures;
    this.#windowMs = Math.ceil(seconds * 1000);
  }

  /** Throws 429 if the user is known to be blocked at this address. */
  check(user: string, from: { readonly ip: string }): void {
    if (this.#blocked.size === 0) return;
    const wait = (this.#blocked.get(throttleKey(user, from.ip ?? '')) ?? 0) - performance.now();
    if (wait > 0) throw tooManyLogins(wait);
  }

  /** `check`, once the attempts that came earlier are counted. Pipelined requests all begin before the first is. */
  checkInTurn(user: string, from: { readonly ip: string }): Promise<void> | void {
    const earlier = this.#counting.size > 0 && this.#counting.get(throttleKey(user, from.ip ?? ''));
    const check = () => this.check(user, from);
    return earlier ? earlier.then(check, check) : check();
  }

  /** Counts an attempt as failed, or throws 429. Gives the function that takes it back. */
  async begin(user: string, address: string): Promise<() => Promise<void>> {
    const key = throttleKey(user, address);
    const counted = this.#count(key);
    this.#counting.set(key, counted);
    try {
      await counted;
    } finally {
      if (this.#counting.get(key) === counted) this.#counting.delete(key);
    }
    // A block that began meanwhile stays. Lifting it would make the guess that it turned away a free one.
    return () => this.#store.giveBack(key);
  }

  async #count(key: string): Promise<void> {
    const wait = await this.#store.take(key, this.#limit, this.#windowMs);
    if (wait > 0) {
      this.#blocked.set(key, performance.now() + wait, { ttl: Math.ceil(wait) });
      throw tooManyLogins(wait);
    }
  }
}
