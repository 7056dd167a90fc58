// Each gateway keeps copies of the sealed sessions, so that browsers can read while Redis is down. It cannot tell that
// from being cut off alone, so its copies are on lease: Redis records how far each gateway has followed the log of
// sign-ins and sign-outs, and a sign-out has succeeded only when every gateway with a lease is past it.
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { ignore } from '../storage/errors.js';
import { atMost, sharedRuns } from '../waiting.js';
import { keyOf, type RedisLink, script, TIMEOUT_MS } from './link.js';

/** As long as a changed password may go on working. */
const LEASE_MS = 300_000;
const MAX_LOGGED = 10_000;
const POLL_MS = 50;

const NOW = `
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

/** For a script whose first two keys are a session and the log. Stamps rise even if the clock steps back. */
export const LOG_CHANGE = `${NOW}
  local last = tonumber(redis.call('ZRANGE', KEYS[2], -1, -1, 'WITHSCORES')[2]) or 0
  redis.call('ZADD', KEYS[2], math.max(now, last + 1), KEYS[1])
  redis.call('ZREMRANGEBYRANK', KEYS[2], 0, -${MAX_LOGGED + 1})`;

const FOLLOW = script(`${NOW}
  local new = redis.call('HSET', KEYS[2], ARGV[1], ARGV[2] .. ' ' .. string.format('%.0f', now + ${LEASE_MS}))
  redis.call('PEXPIRE', KEYS[2], ${LEASE_MS})
  local log = redis.call('ZRANGE', KEYS[1], '(' .. (new == 1 and 0 or ARGV[2]), '+inf', 'BYSCORE', 'WITHSCORES')
  local changes = {}
  for i = 1, #log, 2 do changes[#changes + 1] = { log[i], tonumber(log[i + 1]), redis.call('GET', log[i]) } end
  return { new, changes }`);

const IS_ANY_BEHIND = script(`${NOW}
  local stamp = tonumber(redis.call('ZSCORE', KEYS[1], ARGV[1])) or 0
  local leases = redis.call('HGETALL', KEYS[2])
  for i = 1, #leases, 2 do
    local seen, ends = string.match(leases[i + 1], '(%d+) (%d+)')
    if tonumber(ends) <= now then redis.call('HDEL', KEYS[2], leases[i])
    elseif tonumber(seen) < stamp then return 1 end
  end
  return 0`);

type Followed = [isNewLease: number, changes: [key: string, stamp: number, record: string | null][]];

export class SessionCopies {
  readonly #link: RedisLink;
  /** By key in Redis. */
  readonly #records = new LRUCache<string, string>({ maxSize: MAX_LOGGED, sizeCalculation: () => 1 });
  #seen = 0;
  #leaseEnds = 0;
  #closed = false;

  constructor(link: RedisLink) {
    this.#link = link;
    link.on('up', this.follow).on('beat', this.follow);
  }

  get logKey(): string {
    return keyOf(`session-log:${this.#link.server}`);
  }

  get #leasesKey(): string {
    return keyOf(`session-leases:${this.#link.server}`);
  }

  find(id: string): string | undefined {
    return Date.now() < this.#leaseEnds ? this.#records.get(id) : undefined;
  }

  keep(id: string, record: string | null): void {
    if (record === null) this.#records.delete(id);
    else this.#records.set(id, record);
  }

  /** Catches up with the log, and renews the lease. It never rejects. */
  readonly follow = sharedRuns(() => this.#catchUp().catch(ignore));

  /** Waits for all gateways to drop a session that has ended. False if one is out of reach. */
  async droppedByAll(key: string): Promise<boolean> {
    const deadline = performance.now() + TIMEOUT_MS;
    while (await this.#link.run(IS_ANY_BEHIND, [this.logKey, this.#leasesKey], [key])) {
      if (performance.now() > deadline) return false;
      await sleep(POLL_MS);
    }
    return true;
  }

  /** Gives the lease back, so that no sign-out waits for this gateway. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#leaseEnds = 0;
    const returned = this.follow().then(() => this.#link.send((redis) => redis.hdel(this.#leasesKey, this.#link.id)));
    await atMost(TIMEOUT_MS, returned);
  }

  async #catchUp(): Promise<void> {
    if (this.#closed) return;
    const [asked, seen] = [Date.now(), this.#seen];
    // Without an answer, anything may have happened, and the next try starts over.
    this.#seen = 0;
    const keys = [this.logKey, this.#leasesKey];
    const [isNewLease, changes] = await this.#link.run<Followed>(FOLLOW, keys, [this.#link.id, seen]);
    if (this.#closed) return;
    // A new lease means that Redis has lost its data. A full log may have dropped entries that were never seen.
    if (seen === 0 || isNewLease || changes.length >= MAX_LOGGED) this.#records.clear();
    for (const [key, , record] of changes) this.keep(key.slice(key.lastIndexOf(':') + 1), record);
    this.#seen = changes.at(-1)?.[1] ?? (isNewLease ? 0 : seen);
    this.#leaseEnds = asked + LEASE_MS;
    // A sign-out may be waiting for the news.
    if (this.#seen !== seen) void this.follow();
  }
}
