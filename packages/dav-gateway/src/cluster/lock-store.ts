import type { Lock } from '../locks/lock.js';
import { type Acquisition, type LockStore, type LockUpdate, MemoryLockStore } from '../locks/store.js';
import { ignore } from '../storage/errors.js';
import { sharedRuns } from '../waiting.js';
import type { RedisLink } from './link.js';
import type { LockTable, SharedLock } from './lock-table.js';

/** The embedded store's rules, applied to the shared table. */
export class RedisLockStore implements LockStore {
  readonly #table: LockTable;
  /** Tokens of locks that Redis may still have, though no client does. They would stand in the way for an hour. */
  readonly #abandoned = new Set<string>();
  #index: { of: readonly Lock[]; store: MemoryLockStore } | undefined;

  constructor(link: RedisLink, table: LockTable) {
    this.#table = table;
    const tidy = sharedRuns(async () => {
      if (this.#abandoned.size > 0) await this.#remove([...this.#abandoned]).catch(ignore);
    });
    link.on('beat', tidy);
  }

  /** With Redis down, this gives the locks last seen. No change relies on that, since the mutex reads first. */
  async find(key: string, options?: { below?: boolean }): Promise<Lock[]> {
    return (await this.#latest()).find(key, options);
  }

  async all(): Promise<Lock[]> {
    return (await this.#latest()).all();
  }

  async acquire(lock: Lock, maxPerUser: number): Promise<Acquisition> {
    try {
      return await this.#table.change(async () => {
        const result = await new MemoryLockStore(this.#table.locks).acquire(lock, maxPerUser);
        return result.outcome === 'granted' ? { result, change: { put: lock } } : { result };
      });
    } catch (error) {
      this.#abandoned.add(lock.token);
      throw error;
    }
  }

  update({ token }: Lock, changes: LockUpdate | Pick<SharedLock, 'holder'>): Promise<Lock | undefined> {
    return this.#table.change(async () => {
      const current = this.#table.get(token);
      const put = current && { ...current, ...changes };
      return { result: put, change: put && { put } };
    });
  }

  async release(locks: readonly Lock[]): Promise<void> {
    if (locks.length === 0) return;
    const tokens = locks.map(({ token }) => token);
    await this.#remove(tokens).catch((error) => {
      for (const token of tokens) this.#abandoned.add(token);
      throw error;
    });
  }

  async close(): Promise<void> {}

  /** Counts as a change even if the locks are not there, so that Redis refuses a grant that is still on its way. */
  async #remove(tokens: readonly string[]): Promise<void> {
    await this.#table.change(async () => ({ result: undefined, change: { remove: tokens } }));
    for (const token of tokens) this.#abandoned.delete(token);
  }

  async #latest(): Promise<MemoryLockStore> {
    await this.#table.read().catch(ignore);
    const { locks } = this.#table;
    if (this.#index?.of !== locks) this.#index = { of: locks, store: new MemoryLockStore(locks) };
    return this.#index.store;
  }
}
