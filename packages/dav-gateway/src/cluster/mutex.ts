// A queue per file in Redis. A place in it is a lease that its gateway keeps renewing, so a dead gateway's runs out.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { LocalMutex, MAX_WAIT_MS, type Mutex, stillChanging } from '../locks/mutex.js';
import { ignore } from '../storage/errors.js';
import { keyOf, type RedisLink, script } from './link.js';
import { type LockTable, RECOVERING, TABLE } from './lock-table.js';

const LEASE_MS = 5000;
const MAX_POLL_MS = 25;

// KEYS: the lock table, its recovery mark, the lease, the queues. ARGV: the server; RPUSH to wait, or LPUSH for one
// who has the turn and must get it back if Redis has lost it.
const STAND = script(`
  local lease, first = KEYS[3], 1
  local renewed = redis.call('PEXPIRE', lease, ${LEASE_MS}) == 1
  if not renewed then redis.call('SET', lease, 1, 'PX', ${LEASE_MS}) end
  for i = 4, #KEYS do
    if not renewed or not redis.call('LPOS', KEYS[i], lease) then
      redis.call('LREM', KEYS[i], 0, lease)
      redis.call(ARGV[2], KEYS[i], lease)
    end
    redis.call('PEXPIRE', KEYS[i], ${LEASE_MS})
    while redis.call('EXISTS', redis.call('LINDEX', KEYS[i], 0)) == 0 do redis.call('LPOP', KEYS[i]) end
    if redis.call('LINDEX', KEYS[i], 0) ~= lease then first = 0 end
  end
  if redis.call('HGET', KEYS[1], 'server') ~= ARGV[1] or redis.call('EXISTS', KEYS[2]) == 1 then return 0 end
  return first`);

const LEAVE = script(`
  redis.call('DEL', KEYS[1])
  for i = 2, #KEYS do redis.call('LREM', KEYS[i], 0, KEYS[1]) end`);

/** The key of a lease, then those of its queues. */
type Place = readonly string[];

/** First come, first served, over all gateways. `act` starts with an up-to-date copy of the locks. */
export class RedisMutex implements Mutex {
  readonly #link: RedisLink;
  readonly #table: LockTable;
  /** Only one request per file and gateway asks Redis. */
  readonly #local = new LocalMutex();
  readonly #acting = new Set<Place>();

  constructor(link: RedisLink, table: LockTable) {
    this.#link = link;
    this.#table = table;
    const renew = () => {
      for (const place of this.#acting) this.#stand(place, 'LPUSH').catch(ignore);
    };
    link.on('up', renew).on('beat', renew);
  }

  run<T>(keys: readonly string[], act: () => Promise<T>): Promise<T> {
    const deadline = Date.now() + MAX_WAIT_MS;
    return this.#local.run(keys, async () => {
      const place = [keyOf(`lease:${randomUUID()}`), ...new Set(keys.map((key) => keyOf(`queue:${key}`)))];
      try {
        for (let pause = 1; !(await this.#stand(place, 'RPUSH')); pause = Math.min(2 * pause, MAX_POLL_MS)) {
          if (Date.now() > deadline) throw stillChanging();
          await sleep(pause);
        }
        this.#acting.add(place);
        await this.#table.readSettled();
        return await act();
      } finally {
        this.#acting.delete(place);
        // A change that is made must not be reported as failed, and the lease runs out anyway.
        this.#link.run(LEAVE, place, []).catch(ignore);
      }
    });
  }

  async #stand(place: Place, end: 'LPUSH' | 'RPUSH'): Promise<boolean> {
    return (await this.#link.run(STAND, [TABLE, RECOVERING, ...place], [this.#link.server, end])) === 1;
  }
}
