import { randomUUID } from 'node:crypto';
import type { ChangeBus } from '../storage/change-bus.js';
import { ignore } from '../storage/errors.js';
import { sharedRuns } from '../waiting.js';
import { keyOf, type RedisLink, script } from './link.js';

const KEY = keyOf('changed');

const READ = script(`
  local value = redis.call('GET', KEYS[1])
  if value then return value end
  redis.call('SET', KEYS[1], ARGV[1])
  return ARGV[1]`);

/** The version is random, not a count, and names the Redis process, so that no loss of data brings an old one back. */
export class RedisChangeBus implements ChangeBus {
  readonly #link: RedisLink;
  /** Changes that Redis did not hear of must still outdate this gateway's own cache. */
  #unannounced = 0;

  constructor(link: RedisLink) {
    this.#link = link;
  }

  readonly announce = sharedRuns(async () => {
    await this.#link.send((redis) => redis.set(KEY, randomUUID())).catch(() => this.#unannounced++);
  });

  readonly version = sharedRuns(() => this.#read().catch(ignore));

  async #read(): Promise<string> {
    return `${this.#link.server} ${await this.#link.run(READ, [KEY], [randomUUID()])} ${this.#unannounced}`;
  }
}
