// An SMB open cannot leave its process, so each lock names the gateway that has it. Another gateway takes over by
// putting its own name there and asking the first to catch up, which closes whatever is no longer in its name.
import { randomUUID } from 'node:crypto';
import { type Holds, needsHold } from '../locks/holds.js';
import { type Lock, rootOf } from '../locks/lock.js';
import type { Mutex } from '../locks/mutex.js';
import { ignore } from '../storage/errors.js';
import type { ServerAddress } from '../storage/location.js';
import type { Storage } from '../storage/storage.js';
import { atMost, sharedRuns } from '../waiting.js';
import { type RedisLink, TIMEOUT_MS } from './link.js';
import type { RedisLockStore } from './lock-store.js';
import type { LockTable, SharedLock } from './lock-table.js';

/** How long a request waits while its user's files are opened again. The work goes on without it. */
const RESUME_WAIT_MS = 500;

interface Parts {
  readonly link: RedisLink;
  readonly table: LockTable;
  readonly store: RedisLockStore;
  readonly mutex: Mutex;
  /** This gateway's own opens. */
  readonly local: Holds;
}

export class SharedHolds implements Holds {
  readonly #parts: Parts;
  /** What `local` has been given, by token. */
  readonly #own = new Map<string, Lock>();
  /** What to call when another gateway has caught up, by the id of the question. */
  readonly #asked = new Map<string, () => void>();
  readonly #resuming = new Set<string>();
  #index: { of: readonly Lock[]; byUser: Map<string, SharedLock[]> } | undefined;

  readonly #catchUp = sharedRuns(async () => {
    const { link, table, local } = this.#parts;
    await table.read();
    const reviews = [...this.#own.values()].map((lock) => {
      const current = table.get(lock.token);
      return current?.holder === link.id ? local.renew(current) : this.#close(lock);
    });
    await Promise.all(reviews);
  });

  constructor(parts: Parts) {
    this.#parts = parts;
    parts.link.on('beat', () => this.#catchUp().catch(ignore));
    parts.link.on('message', (text) => this.#receive(text).catch(ignore));
  }

  async take(lock: Lock, storage: Storage): Promise<void> {
    if (!needsHold(lock) || !(await this.#claim(lock))) return;
    this.#own.set(lock.token, lock);
    await this.#parts.local.take(lock, storage);
  }

  renew(lock: Lock): void {
    this.#parts.local.renew(lock);
  }

  async drop(lock: SharedLock): Promise<void> {
    if (!needsHold(lock)) return;
    const { link, table } = this.#parts;
    const { holder } = table.get(lock.token) ?? lock;
    await this.#close(lock);
    if (holder === undefined || holder === link.id) return;
    await this.#claim(lock);
    await this.#ask(holder);
  }

  resume(storage: Storage, server: ServerAddress): Promise<void> | undefined {
    const { link, local } = this.#parts;
    if (!link.isUp) return undefined;
    const elsewhere = this.#locksOf(storage.identity.id).filter(
      (lock) =>
        !this.#own.has(lock.token) && !this.#resuming.has(lock.token) && rootOf(lock).share.server.key === server.key,
    );
    const resumed = local.resume(storage, server);
    if (elsewhere.length === 0) return resumed && atMost(RESUME_WAIT_MS, resumed);
    return atMost(RESUME_WAIT_MS, Promise.all([resumed, this.#adopt(elsewhere, storage)]));
  }

  close(): Promise<void> {
    this.#own.clear();
    return this.#parts.local.close();
  }

  /** Opens the files of those locks whose gateway has gone. */
  async #adopt(locks: readonly SharedLock[], storage: Storage): Promise<void> {
    const { link, table, mutex } = this.#parts;
    const isHeld = async (holder?: string) => holder !== undefined && holder !== link.id && link.isConnected(holder);
    const holders = [...new Set(locks.map(({ holder }) => holder))];
    const held = new Map(holders.map((holder) => [holder, isHeld(holder)]));
    const adoptions = locks.map(async (lock) => {
      if ((await held.get(lock.holder)) || this.#resuming.has(lock.token)) return;
      this.#resuming.add(lock.token);
      try {
        await mutex.run([lock.key], async () => {
          const current = table.get(lock.token);
          if (current && !(await isHeld(current.holder))) await this.take(current, storage);
        });
      } finally {
        this.#resuming.delete(lock.token);
      }
    });
    await Promise.allSettled(adoptions);
  }

  #locksOf(user: string): SharedLock[] {
    const { table } = this.#parts;
    if (this.#index?.of !== table.locks) {
      const byUser = new Map<string, SharedLock[]>();
      for (const lock of table.locks.filter(needsHold)) {
        if (!byUser.get(lock.user)?.push(lock)) byUser.set(lock.user, [lock]);
      }
      this.#index = { of: table.locks, byUser };
    }
    return this.#index.byUser.get(user)?.filter(({ token }) => table.get(token)) ?? [];
  }

  /** False if the lock has gone. */
  async #claim(lock: Lock): Promise<boolean> {
    const { link, table, store } = this.#parts;
    const current = table.get(lock.token);
    if (!current) return false;
    return current.holder === link.id || (await store.update(lock, { holder: link.id })) !== undefined;
  }

  #close(lock: Lock): Promise<void> {
    this.#own.delete(lock.token);
    return this.#parts.local.drop(lock);
  }

  /** A gateway that does not answer may still have the file open. The SMB server then refuses the change. */
  async #ask(gateway: string): Promise<void> {
    const { link } = this.#parts;
    const id = randomUUID();
    const answered = new Promise<void>((resolve) => this.#asked.set(id, resolve));
    try {
      if (await link.tell(gateway, `catch-up ${id} ${link.id}`)) await atMost(TIMEOUT_MS, answered);
    } finally {
      this.#asked.delete(id);
    }
  }

  async #receive(text: string): Promise<void> {
    const [kind, id = '', from = ''] = text.split(' ');
    if (kind === 'done') this.#asked.get(id)?.();
    if (kind !== 'catch-up') return;
    await this.#catchUp();
    await this.#parts.link.tell(from, `done ${id}`);
  }
}
