import type { FastifyBaseLogger } from 'fastify';
import type { ThrottleStore } from '../auth/throttle.js';
import { LocalHolds, NO_HOLDS } from '../locks/holds.js';
import { DEFAULT_MAX_PER_USER, type Locks } from '../locks/locks.js';
import type { LockOptions } from '../options.js';
import type { ChangeBus } from '../storage/change-bus.js';
import { ignore } from '../storage/errors.js';
import { RedisChangeBus } from './change-bus.js';
import { SharedHolds } from './holds.js';
import { RedisLink } from './link.js';
import { RedisLockStore } from './lock-store.js';
import { LockTable } from './lock-table.js';
import { RedisMutex } from './mutex.js';
import { RedisSessionStore } from './session-store.js';
import { RedisThrottleStore } from './throttle-store.js';

const CHANGES = new Set(['PUT', 'DELETE', 'MKCOL', 'COPY', 'MOVE', 'PROPPATCH', 'LOCK', 'UNLOCK']);

/** All that gateways share through Redis. */
export class Cluster {
  readonly locks: Locks;
  readonly sessions: RedisSessionStore;
  readonly throttle: ThrottleStore;
  readonly changes: ChangeBus;
  readonly #link: RedisLink;
  readonly #table: LockTable;

  /** Succeeds with Redis down, so that a gateway can start and serve reads. */
  static async join(url: string, locks: LockOptions | undefined, log: FastifyBaseLogger): Promise<Cluster> {
    const cluster = new Cluster(new RedisLink(url, log), locks ?? {}, log);
    await cluster.#link.connect();
    await cluster.#table.read().catch(ignore);
    return cluster;
  }

  private constructor(link: RedisLink, options: LockOptions, log: FastifyBaseLogger) {
    const table = new LockTable(link, log);
    const read = () => table.read().catch(ignore);
    link.on('up', read).on('beat', read);
    const store = new RedisLockStore(link, table);
    const mutex = new RedisMutex(link, table);
    const holds =
      options.crossProtocol === false
        ? NO_HOLDS
        : new SharedHolds({ link, table, store, mutex, local: new LocalHolds(store, mutex, log, []) });
    this.locks = { store, mutex, holds, maxPerUser: options.maxPerUser ?? DEFAULT_MAX_PER_USER };
    this.sessions = new RedisSessionStore(link);
    this.throttle = new RedisThrottleStore(link);
    this.changes = new RedisChangeBus(link);
    this.#link = link;
    this.#table = table;
  }

  /** A change gets 503 unless the locks are known. A client that was told "no such lock" would give its lock up. */
  async admit(method: string): Promise<void> {
    if (CHANGES.has(method)) await this.#table.readSettled();
  }

  async close(): Promise<void> {
    await this.sessions.close();
    this.#link.close();
  }
}
