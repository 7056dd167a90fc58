import { MemoryThrottleStore, type ThrottleStore } from '../auth/throttle.js';
import { ignore } from '../storage/errors.js';
import { keyOf, type RedisLink, script } from './link.js';

const TAKE = script(`
  if tonumber(redis.call('GET', KEYS[1]) or 0) >= tonumber(ARGV[1]) then
    return math.max(1, redis.call('PTTL', KEYS[1]))
  end
  if redis.call('INCR', KEYS[1]) == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
  return 0`);

const GIVE_BACK = script(`
  if redis.call('EXISTS', KEYS[1]) == 1 and redis.call('DECR', KEYS[1]) <= 0 then redis.call('DEL', KEYS[1]) end`);

/** Each gateway also counts for itself, so with Redis down users can still log in, and guessing is still limited. */
export class RedisThrottleStore implements ThrottleStore {
  readonly #link: RedisLink;
  readonly #own = new MemoryThrottleStore();

  constructor(link: RedisLink) {
    this.#link = link;
  }

  async take(key: string, limit: number, windowMs: number): Promise<number> {
    const ownWait = await this.#own.take(key, limit, windowMs);
    if (ownWait > 0) return ownWait;
    const wait = await this.#link.run<number>(TAKE, [keyOf(`logins:${key}`)], [limit, windowMs]).catch(() => 0);
    if (wait > 0) await this.#own.giveBack(key);
    return wait;
  }

  async giveBack(key: string): Promise<void> {
    await this.#own.giveBack(key);
    await this.#link.run(GIVE_BACK, [keyOf(`logins:${key}`)], []).catch(ignore);
  }
}
