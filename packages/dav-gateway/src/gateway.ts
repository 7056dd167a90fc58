import type { FastifyBaseLogger, FastifyRequest } from 'fastify';
import { Authenticator, type Identity } from './auth/authenticator.js';
import type { Cluster } from './cluster/cluster.js';
import { type Locks, openLocks } from './locks/locks.js';
import { Namespace } from './namespace/namespace.js';
import type { DavGatewayOptions } from './options.js';
import { SessionPool } from './storage/pool.js';
import { Storage } from './storage/storage.js';
import type { Change, MetadataReader } from './storage/types.js';

/** The parts that outlast a request, and the one place where they are put together. */
export class Gateway {
  readonly options: DavGatewayOptions;
  /** The decoded segments of the URL path at which the top level is served. */
  readonly base: readonly string[];
  readonly stallMs: number;
  readonly startedAt = Date.now();
  readonly authenticator: Authenticator;
  readonly namespace: Namespace;
  readonly locks: Locks;
  readonly cluster: Cluster | undefined;
  readonly #pool: SessionPool;

  static async open(options: DavGatewayOptions, base: readonly string[], log: FastifyBaseLogger): Promise<Gateway> {
    const url = options.cluster?.redisUrl;
    // A gateway that runs alone never loads the Redis client.
    const cluster = url
      ? await (await import('./cluster/cluster.js')).Cluster.join(url, options.locks, log)
      : undefined;
    return new Gateway(options, base, cluster?.locks ?? (await openLocks(options, log)), cluster);
  }

  private constructor(options: DavGatewayOptions, base: readonly string[], locks: Locks, cluster?: Cluster) {
    this.options = options;
    this.base = base;
    this.stallMs = (options.stallSeconds ?? 120) * 1000;
    this.authenticator = new Authenticator(options);
    this.namespace = new Namespace(options);
    this.locks = locks;
    this.cluster = cluster;
    this.#pool = new SessionPool(options.smb);
  }

  /** The caller closes it. */
  storageFor(identity: Identity, request: FastifyRequest): Storage {
    return new Storage(this.#pool, identity, (change) => this.#changed(change, identity, request));
  }

  /** The reads of `storage` that need not be fresh. */
  cachedView(storage: Storage): MetadataReader {
    return storage;
  }

  async close(): Promise<void> {
    await this.locks.holds.close();
    await Promise.all([this.locks.store.close(), this.#pool.close()]);
    this.cluster?.close();
  }

  #changed({ action, location, destination, error }: Change, { id }: Identity, request: FastifyRequest): void {
    request.log.info({ user: id, action, path: location.key, destination: destination?.key, ok: !error }, 'change');
  }
}
