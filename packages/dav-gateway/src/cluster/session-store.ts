import { DavError } from '../errors.js';
import { ignore } from '../storage/errors.js';
import { sharedRuns } from '../waiting.js';
import type { SessionStore } from '../web/session-store.js';
import { keyOf, type RedisLink, script } from './link.js';
import { LOG_CHANGE, SessionCopies } from './session-copies.js';

/** Anyone can ask to sign out, with any cookie. */
const MAX_UNFINISHED = 10_000;

const ADD = script(`
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
  ${LOG_CHANGE}
  redis.call('PEXPIRE', KEYS[2], math.max(ARGV[2], redis.call('PTTL', KEYS[2])))`);

const DELETE = script(`if redis.call('DEL', KEYS[1]) == 1 then ${LOG_CHANGE} end`);

/** Sessions end with the Redis process: one that restarted from a snapshot would undo the logouts made since. */
export class RedisSessionStore implements SessionStore {
  readonly #link: RedisLink;
  readonly #copies: SessionCopies;
  /** Sign-outs that Redis has not confirmed. The browser has dropped its cookie, so it cannot try again. */
  readonly #unfinished = new Set<string>();

  constructor(link: RedisLink) {
    this.#link = link;
    this.#copies = new SessionCopies(link);
    const finish = sharedRuns(() => Promise.all([...this.#unfinished].map((id) => this.#remove(id).catch(ignore))));
    link.on('up', finish).on('beat', finish);
  }

  async get(id: string): Promise<string | undefined> {
    if (this.#unfinished.has(id)) return undefined;
    try {
      const record = await this.#link.send((redis) => redis.get(this.#key(id)));
      this.#copies.keep(id, record);
      return record ?? undefined;
    } catch (error) {
      const copy = this.#copies.find(id);
      if (copy === undefined) throw error;
      return copy;
    }
  }

  async add(id: string, record: string, ttlMs: number): Promise<void> {
    await this.#link.run(ADD, [this.#key(id), this.#copies.logKey], [record, Math.max(1, Math.ceil(ttlMs))]);
    await this.#copies.follow();
  }

  async delete(id: string): Promise<void> {
    this.#copies.keep(id, null);
    if (this.#unfinished.size < MAX_UNFINISHED) this.#unfinished.add(id);
    await this.#remove(id);
    if (await this.#copies.droppedByAll(this.#key(id))) return;
    throw new DavError(503, 'You are signed out, but one gateway did not answer. It will follow within five minutes.');
  }

  close(): Promise<void> {
    return this.#copies.close();
  }

  async #remove(id: string): Promise<void> {
    await this.#link.run(DELETE, [this.#key(id), this.#copies.logKey], []);
    await this.#copies.follow();
    this.#unfinished.delete(id);
  }

  #key(id: string): string {
    return keyOf(`session:${this.#link.server}:${id}`);
  }
}
