import type { FastifyBaseLogger, FastifyRequest } from 'fastify';
import { auditChange } from './auth/audit.js';
import { Authenticator, type Identity } from './auth/authenticator.js';
import { MemoryThrottleStore } from './auth/throttle.js';
import type { Cluster } from './cluster/cluster.js';
import { UnderWay } from './http/under-way.js';
import { type Locks, openLocks } from './locks/locks.js';
import { Namespace } from './namespace/namespace.js';
import type { Resource } from './namespace/resource.js';
import type { DavGatewayOptions } from './options.js';
import { MetadataCache } from './storage/cache.js';
import { type ChangeBus, LocalChangeBus } from './storage/change-bus.js';
import { SessionPool } from './storage/pool.js';
import { Storage } from './storage/storage.js';
import type { Change, MetadataReader } from './storage/types.js';
import { MemorySessionStore } from './web/session-store.js';
import { Web } from './web/web.js';

/** How long a request that was cut off may go on, to complete its change or take it back. */
const UNWIND_MS = 5000;

/** The parts that outlast a request, and the one place where they are put together. */
export class Gateway {
  readonly options: DavGatewayOptions;
  /** The decoded segments of the URL path at which the top level is served. */
  readonly base: readonly string[];
  readonly stallMs: number;
  readonly startedAt = Date.now();
  readonly underWay = new UnderWay();
  readonly authenticator: Authenticator;
  readonly namespace: Namespace;
  readonly locks: Locks;
  readonly cluster: Cluster | undefined;
  /** Undefined if `web.enabled` is false. */
  readonly web: Web | undefined;
  readonly #pool: SessionPool;
  readonly #changes: ChangeBus;
  readonly #cache: MetadataCache | undefined;

  static async open(options: DavGatewayOptions, base: readonly string[], log: FastifyBaseLogger): Promise<Gateway> {
    const url = options.cluster?.redisUrl;
    // A gateway that runs alone never loads the Redis client.
    const cluster = url
      ? await (await import('./cluster/cluster.js')).Cluster.join(url, options.locks, log)
      : undefined;
    const locks = cluster?.locks ?? (await openLocks(options, log));
    try {
      return new Gateway(options, base, locks, cluster);
    } catch (error) {
      // A bad option must not leave a connection that keeps the process alive.
      await locks.holds.close();
      await locks.store.close();
      await cluster?.close();
      throw error;
    }
  }

  private constructor(options: DavGatewayOptions, base: readonly string[], locks: Locks, cluster?: Cluster) {
    this.options = options;
    this.base = base;
    this.stallMs = (options.stallSeconds ?? 120) * 1000;
    this.#pool = new SessionPool(options);
    this.namespace = new Namespace(options, this.#pool.health);
    const throttle = cluster?.throttle ?? new MemoryThrottleStore();
    this.authenticator = new Authenticator(options, this.#pool, this.namespace, throttle);
    this.#changes = cluster?.changes ?? new LocalChangeBus();
    this.#cache = options.cache?.enabled === false ? undefined : new MetadataCache(this.#changes);
    this.locks = locks;
    this.cluster = cluster;
    this.web =
      options.web?.enabled === false ? undefined : new Web(this, cluster?.sessions ?? new MemorySessionStore());
    this.authenticator.sessionLookup = this.web?.loginOf.bind(this.web);
  }

  /** How many of a URL's segments lead to the top level. Undefined if the gateway does not serve it. */
  baseLengthOf(url: readonly string[]): number | undefined {
    const { base, options } = this;
    const differsAt = base.findIndex((name, i) => url[i] !== name);
    if (differsAt < 0) return base.length;
    const prefixLength = base.length - (options.basePath ?? '').split('/').filter(Boolean).length;
    return options.claimRoot && differsAt >= prefixLength ? prefixLength : undefined;
  }

  resolve(url: readonly string[], baseLength: number, storage: Storage): Promise<Resource> | Resource {
    // Explorer and gvfs walk through every folder on the way to the base path.
    const next = this.base[url.length];
    if (next !== undefined && url.length > baseLength && url.every((name, i) => name === this.base[i])) {
      return { kind: 'virtual', url, members: async () => [next] };
    }
    return this.namespace.resolve(url, baseLength, storage);
  }

  /** The caller closes it. */
  storageFor(identity: Identity, request: FastifyRequest): Storage {
    return new Storage(this.#pool, identity, (change) => this.#changed(change, identity, request));
  }

  /** The reads of `storage` that need not be fresh. */
  cachedView(storage: Storage): MetadataReader {
    return this.#cache?.view(storage, storage.identity.key) ?? storage;
  }

  async close(): Promise<void> {
    await this.underWay.idle(UNWIND_MS);
    this.authenticator.close();
    await this.locks.holds.close();
    await Promise.all([this.locks.store.close(), this.#pool.close()]);
    await this.cluster?.close();
  }

  #changed(change: Change, identity: Identity, request: FastifyRequest): Promise<void> | void {
    auditChange(request, identity, change);
    return this.#changes.announce();
  }
}
