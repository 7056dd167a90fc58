import { LRUCache } from 'lru-cache';

/**
 * Where browser sessions are kept. A store sees only digests and sealed records, which are of no use without the
 * cookie. A store that cannot be reached rejects: it never answers that a session is unknown, or has been deleted.
 */
export interface SessionStore {
  /** Undefined if there is no such record, or its time is up. */
  get(id: string): Promise<string | undefined>;
  /** A record is written once, and never changed. */
  add(id: string, record: string, ttlMs: number): Promise<void>;
  delete(id: string): Promise<void>;
}

const MAX_SESSIONS = 50_000;

/** The store of a gateway that runs alone. When it is full, the session that has been unused longest ends. */
export class MemorySessionStore implements SessionStore {
  readonly #records = new LRUCache<string, string>({ maxSize: MAX_SESSIONS, sizeCalculation: () => 1 });

  async get(id: string): Promise<string | undefined> {
    return this.#records.get(id);
  }

  async add(id: string, record: string, ttlMs: number): Promise<void> {
    this.#records.set(id, record, { ttl: Math.ceil(ttlMs) });
  }

  async delete(id: string): Promise<void> {
    this.#records.delete(id);
  }
}
