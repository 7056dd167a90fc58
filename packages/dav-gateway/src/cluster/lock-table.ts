// All locks, in one Redis hash and as a copy in every gateway. Changes are numbered, and one is accepted only from a
// gateway that has seen all before it, so the lock rules run here and are atomic all the same.
//
// A Redis that has restarted may have no locks, or old ones. It then accepts no change for a few seconds, in which the
// gateway with the newest copy puts that back.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyBaseLogger } from 'fastify';
import { DavError } from '../errors.js';
import type { Lock } from '../locks/lock.js';
import { ignore } from '../storage/errors.js';
import { sharedRuns } from '../waiting.js';
import { keyOf, type RedisLink, script, unavailable } from './link.js';

/** `holder` is the gateway that keeps the file open. */
export type SharedLock = Lock & { readonly holder?: string | undefined };

export interface LockChange {
  readonly put?: SharedLock;
  /** Tokens. */
  readonly remove?: readonly string[];
}

const VERSION = 1;
/** Every version uses this name, so that an old gateway notices a newer one and stops writing. */
export const TABLE = 'smbdav:locks';
export const RECOVERING = keyOf('recovering');
const RECOVERY_MS = 3000;
const KEPT_CHANGES = 256;
const GIVE_UP_MS = 10_000;

// ARGV: the server, a random id, the copy's history and revision.
const PRELUDE = `
  local version, server, history, revision =
    unpack(redis.call('HMGET', KEYS[1], 'version', 'server', 'history', 'revision'))
  if version and version ~= '${VERSION}' then return {'newer'} end
  revision = tonumber(revision) or 0
  local known = tonumber(ARGV[4])
  if server ~= ARGV[1] then
    history = ARGV[2]
    redis.call('HSET', KEYS[1], 'version', ${VERSION}, 'server', ARGV[1], 'history', history, 'revision', revision)
    redis.call('SET', KEYS[2], 1, 'PX', ${RECOVERY_MS})
  end
  local recovering = redis.call('EXISTS', KEYS[2])`;

const READ = script(`${PRELUDE}
  if recovering == 1 and known > revision then return {'behind'} end
  local items = {}
  if history == ARGV[3] and known <= revision then
    for n = known + 1, revision do
      local change = redis.call('HGET', KEYS[1], 'change:' .. n)
      if not change then break end
      items[#items + 1] = change
    end
    if #items == revision - known then return {'changes', history, revision, recovering, items} end
  end
  items = {}
  local fields = redis.call('HGETALL', KEYS[1])
  for i = 1, #fields, 2 do
    if fields[i]:sub(1, 5) == 'lock:' then items[#items + 1] = fields[i + 1] end
  end
  return {'all', history, revision, recovering, items}`);

// Then: a token and a lock, for each lock.
const RESTORE = script(`${PRELUDE}
  if recovering == 0 or known <= revision then return {'refused'} end
  redis.call('DEL', KEYS[1])
  redis.call('HSET', KEYS[1], 'version', ${VERSION}, 'server', ARGV[1], 'history', ARGV[2], 'revision', known)
  for i = 5, #ARGV, 2 do redis.call('HSET', KEYS[1], 'lock:' .. ARGV[i], ARGV[i + 1]) end
  return {'done'}`);

// Then: the change, the token and lock to put or two empty strings, and the tokens to remove.
const COMMIT = script(`${PRELUDE}
  if recovering == 1 or history ~= ARGV[3] or known ~= revision then return {'refused'} end
  redis.call('HSET', KEYS[1], 'revision', revision + 1, 'change:' .. (revision + 1), ARGV[5])
  redis.call('HDEL', KEYS[1], 'change:' .. (revision + 1 - ${KEPT_CHANGES}))
  for i = 8, #ARGV do redis.call('HDEL', KEYS[1], 'lock:' .. ARGV[i]) end
  if ARGV[6] ~= '' then redis.call('HSET', KEYS[1], 'lock:' .. ARGV[6], ARGV[7]) end
  return {'done'}`);

type Reading = ['changes' | 'all', history: string, revision: number, recovering: 0 | 1, items: string[]] | ['behind'];

export class LockTable {
  readonly #link: RedisLink;
  readonly #log: FastifyBaseLogger;
  readonly #locks = new Map<string, SharedLock>();
  #snapshot: readonly SharedLock[] | undefined;
  #history = '';
  #revision = 0;
  #recovering = false;
  #turn: Promise<unknown> = Promise.resolve();

  /** Brings the copy up to date. */
  readonly read = sharedRuns(() => this.#inTurn(() => this.#read()));

  constructor(link: RedisLink, log: FastifyBaseLogger) {
    this.#link = link;
    this.#log = log;
  }

  /** The copy, expired locks included. It is the same array until something changes. */
  get locks(): readonly SharedLock[] {
    this.#snapshot ??= [...this.#locks.values()];
    return this.#snapshot;
  }

  get(token: string): SharedLock | undefined {
    const lock = this.#locks.get(token);
    return lock && lock.expires > Date.now() ? lock : undefined;
  }

  /** Like `read`, but also waits for a recovery to end. */
  async readSettled(): Promise<void> {
    const deadline = Date.now() + GIVE_UP_MS;
    for (await this.read(); this.#recovering; await this.read()) {
      if (Date.now() > deadline) throw unavailable(new Error('Redis keeps losing its data.'));
      await sleep(50);
    }
  }

  /** Makes the change, if any, that `decide` derives from the copy. It is asked again if another gateway was first. */
  async change<T>(decide: () => Promise<{ result: T; change?: LockChange }>): Promise<T> {
    const deadline = Date.now() + GIVE_UP_MS;
    for (;;) {
      const made = await this.#inTurn(async () => {
        await this.#read();
        if (this.#recovering) return undefined;
        const decision = await decide();
        return !decision.change || (await this.#commit(decision.change)) ? decision : undefined;
      });
      if (made) return made.result;
      if (Date.now() > deadline) throw unavailable(new Error('The lock table does not come to rest.'));
      await sleep(this.#recovering ? 50 : Math.random() * 4);
    }
  }

  #inTurn<T>(act: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(act);
    this.#turn = result.catch(ignore);
    return result;
  }

  async #run<T extends [string, ...unknown[]]>(which: typeof READ, args: readonly string[] = []): Promise<T> {
    const state = [this.#link.server, randomUUID(), this.#history, this.#revision];
    const reply = await this.#link.run<T>(which, [TABLE, RECOVERING], [...state, ...args]);
    if (reply[0] !== 'newer') return reply;
    throw new DavError(503, 'A newer smbdav has taken over the shared locks. This gateway must be upgraded.');
  }

  async #read(): Promise<void> {
    const reading = await this.#run<Reading>(READ);
    if (reading[0] === 'behind') {
      const records = this.locks.flatMap((lock) => [lock.token, JSON.stringify(lock)]);
      const [outcome] = await this.#run(RESTORE, records);
      if (outcome === 'done') this.#log.warn({ locks: this.locks.length }, 'Redis had lost data. Locks are restored');
      return this.#read();
    }
    const [kind, history, revision, recovering, items] = reading;
    const changes = items.map((item): LockChange => (kind === 'all' ? { put: JSON.parse(item) } : JSON.parse(item)));
    if (kind === 'all') this.#apply({ remove: [...this.#locks.keys()] });
    for (const change of changes) this.#apply(change);
    this.#history = history;
    this.#revision = revision;
    this.#recovering = recovering === 1;
  }

  async #commit({ put, remove = [] }: LockChange): Promise<boolean> {
    const now = Date.now();
    const expired = this.locks.filter(({ expires }) => expires <= now).map(({ token }) => token);
    const change = { put, remove: [...remove, ...expired] };
    const record = put ? [put.token, JSON.stringify(put)] : ['', ''];
    const [outcome] = await this.#run(COMMIT, [JSON.stringify(change), ...record, ...change.remove]);
    if (outcome !== 'done') return false;
    this.#apply(change);
    this.#revision++;
    return true;
  }

  #apply({ put, remove = [] }: LockChange): void {
    for (const token of remove) this.#locks.delete(token);
    if (put) this.#locks.set(put.token, put);
    this.#snapshot = undefined;
  }
}
