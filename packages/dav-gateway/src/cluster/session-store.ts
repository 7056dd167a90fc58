import { ignore } from '../storage/errors.js';
import type { SessionStore } from '../web/session-store.js';
import { keyOf, type RedisLink } from './link.js';
import { sharedRuns } from './waiting.js';

/** Anyone can ask to sign out, with any cookie. */
const MAX_UNFINISHED = 10_000;

/** Sessions end with the Redis process: one that restarted from a snapshot would undo the logouts made since. */
export class RedisSessionStore implements SessionStore {
  readonly #link: RedisLink;
  /** Sign-outs that Redis has not confirmed. The browser has dropped its cookie, so it cannot try again. */
  readonly #unfinished = new Set<string>();

  constructor(link: RedisLink) {
    this.#link = link;
    const finish = sharedRuns(() => Promise.all([...this.#unfinished].map((id) => this.delete(id).catch(ignore))));
    link.on('up', finish).on('beat', finish);
  }

  async get(id: string): Promise<string | undefined> {
    if (this.#unfinished.has(id)) return undefined;
    return (await this.#link.send((redis) => redis.get(this.#key(id)))) ?? undefined;
  }

  async add(id: string, record: string, ttlMs: number): Promise<void> {
    await this.#link.send((redis) => redis.set(this.#key(id), record, 'PX', Math.max(1, Math.ceil(ttlMs))));
  }

  async delete(id: string): Promise<void> {
    if (this.#unfinished.size < MAX_UNFINISHED) this.#unfinished.add(id);
    await this.#link.send((redis) => redis.del(this.#key(id)));
    this.#unfinished.delete(id);
  }

  #key(id: string): string {
    return keyOf(`session:${this.#link.server}:${id}`);
  }
}
