import { isBelow } from '../storage/location.js';
import { conflicts, type Lock } from './lock.js';

export type Acquisition =
  { readonly outcome: 'granted' | 'too-many' } | { readonly outcome: 'conflict'; readonly with: Lock };

export type LockUpdate = Partial<Pick<Lock, 'expires' | 'early'>>;

/** Where locks are kept. No method ever gives, or counts, an expired lock. */
export interface LockStore {
  /** The locks rooted at `key` or at a folder above it, whatever their depth; with `below`, also those under it. */
  find(key: string, options?: { below?: boolean }): Promise<Lock[]>;
  all(): Promise<Lock[]>;
  /** Checks for conflicts, checks the user's count and adds the lock, as one atomic step. */
  acquire(lock: Lock, maxPerUser: number): Promise<Acquisition>;
  /** Undefined if the lock has gone. */
  update(lock: Lock, changes: LockUpdate): Promise<Lock | undefined>;
  release(locks: readonly Lock[]): Promise<void>;
  close(): Promise<void>;
}

/** Keeps a copy of the locks that outlasts the process. */
export interface LockPersistence {
  /** Resolves when a state at least as new as the present one is safe. It never rejects. */
  save(current: () => Lock[]): Promise<void>;
  idle(): Promise<void>;
}

/** The store of a gateway that runs alone. */
export class MemoryLockStore implements LockStore {
  readonly #byKey = new Map<string, Lock[]>();
  readonly #persistence: LockPersistence | undefined;

  constructor(locks: readonly Lock[] = [], persistence?: LockPersistence) {
    for (const lock of locks) this.#put(lock.key, [...this.#at(lock.key), lock]);
    this.#persistence = persistence;
  }

  async find(key: string, { below = false } = {}): Promise<Lock[]> {
    return this.#find(key, below);
  }

  async all(): Promise<Lock[]> {
    return this.#all();
  }

  async acquire(lock: Lock, maxPerUser: number): Promise<Acquisition> {
    const other = this.#find(lock.key, lock.depth === 'infinity').find((held) => conflicts(held, lock));
    if (other) return { outcome: 'conflict', with: other };
    if (this.#all().filter(({ user }) => user === lock.user).length >= maxPerUser) return { outcome: 'too-many' };
    this.#put(lock.key, [...this.#at(lock.key), lock]);
    await this.#save();
    return { outcome: 'granted' };
  }

  async update({ key, token }: Lock, changes: LockUpdate): Promise<Lock | undefined> {
    const locks = this.#at(key).map((lock) => (lock.token === token ? { ...lock, ...changes } : lock));
    this.#put(key, locks);
    await this.#save();
    return locks.find((lock) => lock.token === token);
  }

  async release(locks: readonly Lock[]): Promise<void> {
    if (locks.length === 0) return;
    for (const { key, token } of locks)
      this.#put(
        key,
        this.#at(key).filter((lock) => lock.token !== token),
      );
    await this.#save();
  }

  async close(): Promise<void> {
    await this.#persistence?.idle();
  }

  #find(key: string, below: boolean): Lock[] {
    const found: Lock[] = [];
    if (this.#byKey.size === 0) return found;
    for (let end = key.length; end > 0; end = key.lastIndexOf('/', end - 1)) found.push(...this.#at(key.slice(0, end)));
    if (below) for (const other of this.#byKey.keys()) if (isBelow(other, key)) found.push(...this.#at(other));
    return found;
  }

  #all(): Lock[] {
    return [...this.#byKey.keys()].flatMap((key) => this.#at(key));
  }

  #at(key: string): Lock[] {
    const now = Date.now();
    const live = this.#byKey.get(key)?.filter(({ expires }) => expires > now) ?? [];
    if (live.length === 0) this.#byKey.delete(key);
    return live;
  }

  #put(key: string, locks: Lock[]): void {
    if (locks.length > 0) this.#byKey.set(key, locks);
    else this.#byKey.delete(key);
  }

  async #save(): Promise<void> {
    await this.#persistence?.save(() => this.#all());
  }
}
