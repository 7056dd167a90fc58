// The SMB opens that make exclusive locks on files bind SMB clients too. The store says which locks exist;
// the opens belong to one process and one connection, and are made again when either has gone.
import type { FastifyBaseLogger } from 'fastify';
import { hasCode, ignore, isMissing } from '../storage/errors.js';
import type { ServerAddress } from '../storage/location.js';
import type { Storage } from '../storage/storage.js';
import type { Hold } from '../storage/types.js';
import { type Lock, rootOf } from './lock.js';
import type { Mutex } from './mutex.js';
import type { LockStore } from './store.js';

/** `take` and `drop` are called inside the mutex of the lock's key, or of a folder above it. */
export interface Holds {
  /** Opens the lock's file with the credentials of `storage`, if it needs that. After a failure it keeps trying. */
  take(lock: Lock, storage: Storage): Promise<void>;
  /** Notes a new expiry time. */
  renew(lock: Lock): void;
  /** Resolves when the file is no longer held. */
  drop(lock: Lock): Promise<void>;
  /** Called when `server` has accepted a user, whose locks may be waiting for credentials since a restart. */
  resume(storage: Storage, server: ServerAddress): Promise<void> | undefined;
  close(): Promise<void>;
}

export const NO_HOLDS: Holds = {
  take: async () => {},
  renew: ignore,
  drop: async () => {},
  resume: ignore,
  close: async () => {},
};

interface Held {
  lock: Lock;
  readonly storage: Storage;
  hold?: Hold | undefined;
  /** Set while the file is being opened or the lock looked up. */
  busy?: Promise<void> | undefined;
  reviewedAt: number;
}

const TICK_MS = 500;
const RETRY_MS = 1000;
/** A lock can also end or be shortened without this process hearing of it. */
const REVIEW_MS = 10_000;

export const needsHold = (lock: Lock) => lock.scope === 'exclusive' && !lock.isFolder;

export class LocalHolds implements Holds {
  readonly #store: LockStore;
  readonly #mutex: Mutex;
  readonly #log: FastifyBaseLogger;
  readonly #held = new Map<string, Held>();
  /** Locks by user, for which this process has no password that works. */
  readonly #waiting = new Map<string, Lock[]>();
  readonly #timer = setInterval(() => this.#tick(), TICK_MS).unref();

  constructor(store: LockStore, mutex: Mutex, log: FastifyBaseLogger, inherited: readonly Lock[]) {
    this.#store = store;
    this.#mutex = mutex;
    this.#log = log;
    for (const lock of inherited) if (needsHold(lock)) this.#wait(lock);
  }

  async take(lock: Lock, storage: Storage): Promise<void> {
    if (!needsHold(lock) || this.#held.has(lock.token)) return;
    const held: Held = { lock, storage: storage.fork(), reviewedAt: Date.now() };
    this.#held.set(lock.token, held);
    await this.#work(held, () => this.#open(held));
  }

  renew(lock: Lock): void {
    const held = this.#held.get(lock.token);
    if (held) held.lock = lock;
  }

  async drop({ token }: Lock): Promise<void> {
    const held = this.#held.get(token);
    if (!held) return;
    this.#held.delete(token);
    await held.busy;
    await held.hold?.close();
    held.storage.close();
  }

  resume(storage: Storage, server: ServerAddress): Promise<void> | undefined {
    const locks = this.#waiting.get(storage.identity.id);
    if (!locks) return undefined;
    this.#waiting.delete(storage.identity.id);
    const resumed = locks.map(async (lock) => {
      if (rootOf(lock).share.server.key !== server.key) return this.#wait(lock);
      await this.#mutex.run([lock.key], async () => {
        const current = await this.#current(lock);
        if (current) await this.take(current, storage);
      });
    });
    return Promise.allSettled(resumed).then(ignore);
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    // Ending the sessions closes the files.
    for (const { storage } of this.#held.values()) storage.close();
    this.#held.clear();
  }

  #wait(lock: Lock): void {
    if (lock.expires > Date.now()) this.#waiting.set(lock.user, [...(this.#waiting.get(lock.user) ?? []), lock]);
  }

  async #current({ key, token }: Lock): Promise<Lock | undefined> {
    return (await this.#store.find(key)).find((lock) => lock.token === token);
  }

  #work(held: Held, act: () => Promise<void>): Promise<void> {
    const work = act();
    held.busy = work.catch(ignore).then(() => {
      held.busy = undefined;
    });
    return work;
  }

  async #open(held: Held): Promise<void> {
    try {
      held.hold = await held.storage.hold(rootOf(held.lock));
    } catch (error) {
      // Trying a refused password again and again would lock the account.
      if (hasCode(error, 'EAUTH')) this.#wait(held.lock);
      if (hasCode(error, 'EAUTH', 'EISDIR') || isMissing(error)) void this.drop(held.lock);
      throw error;
    }
  }

  /** Ends a hold whose lock has gone, and makes one again that was lost. */
  async #review(held: Held): Promise<void> {
    const lock = await this.#current(held.lock);
    if (!lock) return void this.drop(held.lock);
    held.lock = lock;
    if (!held.hold || held.hold.lost) await this.#open(held);
  }

  #startReview(held: Held): void {
    if (held.busy || this.#held.get(held.lock.token) !== held) return;
    held.reviewedAt = Date.now();
    this.#work(held, () => this.#review(held)).catch((error) => {
      this.#log.debug({ err: error, path: held.lock.path }, 'A locked file could not be opened again');
    });
  }

  #tick(): void {
    const now = Date.now();
    for (const held of this.#held.values()) {
      const left = held.lock.expires - now;
      const interval = held.hold && !held.hold.lost ? REVIEW_MS : RETRY_MS;
      if (left < TICK_MS) setTimeout(() => this.#startReview(held), Math.max(0, left) + 1).unref();
      else if (now - held.reviewedAt >= interval) this.#startReview(held);
    }
  }
}
