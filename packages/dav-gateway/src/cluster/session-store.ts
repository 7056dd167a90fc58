import type { SessionStore } from '../web/session-store.js';
import { keyOf, type RedisLink } from './link.js';

/** Sessions end with the Redis process: one that restarted from a snapshot would undo the logouts made since. */
export class RedisSessionStore implements SessionStore {
  readonly #link: RedisLink;

  constructor(link: RedisLink) {
    this.#link = link;
  }

  async get(id: string): Promise<string | undefined> {
    return (await this.#link.send((redis) => redis.get(this.#key(id)))) ?? undefined;
  }

  async add(id: string, record: string, ttlMs: number): Promise<void> {
    await this.#link.send((redis) => redis.set(this.#key(id), record, 'PX', Math.max(1, Math.ceil(ttlMs))));
  }

  async delete(id: string): Promise<void> {
    await this.#link.send((redis) => redis.del(this.#key(id)));
  }

  #key(id: string): string {
    return keyOf(`session:${this.#link.server}:${id}`);
  }
}
