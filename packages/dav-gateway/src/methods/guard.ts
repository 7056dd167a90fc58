import { DavError, noParent, notFound } from '../errors.js';
import { type Exchange, fixedFolder } from '../http/exchange.js';
import { asSeenBy, lockedError } from '../locks/discovery.js';
import { blockingLocks, covers, isWithin, type Lock } from '../locks/lock.js';
import type { Resource, StoredResource } from '../namespace/resource.js';
import type { Entry } from '../storage/entry.js';
import { ignore } from '../storage/errors.js';
import type { WriteGuard } from '../storage/types.js';
import { isStagingName } from '../storage/work-names.js';
import { Preconditions } from './preconditions.js';

/**
 * A resource that a request changes: just its `properties`; its whole content, which may be new; or what its name
 * stands for, which is a change to its folder too (RFC 4918 section 7.4).
 */
export interface Target {
  readonly resource: StoredResource;
  readonly effect: 'properties' | 'write' | 'name';
}

/** The resource as something to delete or move. */
export function removable(resource: Resource): StoredResource {
  if (resource.kind === 'unknown') throw notFound();
  if (resource.kind !== 'path') throw fixedFolder();
  return resource;
}

/** The resource as something to create or replace. */
export function creatable(resource: Resource): StoredResource {
  if (resource.kind === 'unknown' && !resource.parentExists) throw noParent();
  if (resource.kind !== 'path') throw fixedFolder();
  // It would be hidden at once, and swept away later.
  if (resource.url.some(isStagingName)) throw new DavError(403, 'The gateway keeps this name for its own use.');
  return resource;
}

/** Makes checking preconditions and locks, and the change that depends on them, one step. */
export class Guard implements WriteGuard {
  readonly #exchange: Exchange;
  readonly #targets: readonly Target[];
  readonly #preconditions: Preconditions;

  constructor(exchange: Exchange, ...targets: Target[]) {
    this.#exchange = exchange;
    this.#targets = targets;
    this.#preconditions = new Preconditions(exchange);
  }

  readonly check = async (current: Entry | undefined): Promise<void> => {
    await this.#preconditions.check(current);
  };

  /** Whether the request presents this lock. A token is of no use to any user but the one who took it. */
  presents(lock: Lock): boolean {
    return lock.user === this.#exchange.storage.identity.id && this.#preconditions.tokens.has(lock.token);
  }

  preview(): Promise<Entry | undefined> {
    const { storage, resource } = this.#exchange;
    const { location } = resource as StoredResource;
    return this.#admit(async (locks) => {
      // The lock's own open would refuse the trial, and the right to write was proved when it was taken.
      const locked = locks.some((lock) => lock.key === location.key);
      const current = await (locked ? storage.stat(location) : storage.statForWriting(location));
      if (current?.isFolder) throw new DavError(405, 'A folder has this name.');
      await this.check(current);
      return current;
    });
  }

  /** `act` gets the locks rooted at or under the targets. Their SMB opens are closed while it runs. */
  exclusive<T>(act: (locks: readonly Lock[]) => Promise<T>): Promise<T> {
    const { gateway, storage } = this.#exchange;
    const { store, holds } = gateway.locks;
    return this.#admit(async (locks) => {
      if (locks.length === 0 || this.#targets.every(({ effect }) => effect === 'properties')) return act(locks);
      try {
        await Promise.all(locks.map((lock) => holds.drop(lock)));
        return await act(locks);
      } finally {
        const restore = async ({ key, token }: Lock) => {
          const lock = (await store.find(key)).find((other) => other.token === token);
          if (lock) await holds.take(lock, storage);
        };
        await Promise.all(locks.map((lock) => restore(lock).catch(ignore)));
      }
    });
  }

  /** Throws if a lock is in the way. Within `exclusive`, a target's members and parents can still be locked. */
  readonly confirm = async (): Promise<readonly Lock[]> => {
    const { store } = this.#exchange.gateway.locks;
    const keys = this.#keys();
    const found = await Promise.all(keys.map((key) => store.find(key, { below: true })));
    const locks = [...new Map(found.flat().map((lock) => [lock.token, lock])).values()];
    if (locks.length > 0) await this.#checkLocks(locks);
    return locks.filter((lock) => keys.some((key) => isWithin(lock, key)));
  };

  #keys(): string[] {
    return this.#targets.map(({ resource }) => resource.location.key);
  }

  #admit<T>(act: (locks: readonly Lock[]) => Promise<T>): Promise<T> {
    return this.#exchange.gateway.locks.mutex.run(this.#keys(), async () => act(await this.confirm()));
  }

  async #checkLocks(locks: readonly Lock[]): Promise<void> {
    const { storage, resource: own, request } = this.#exchange;
    const held = locks.filter((lock) => this.presents(lock));
    const [source, destination] = this.#targets.map(({ resource }) => resource.location.key);
    // Office saves by moving a new file over the one that it has locked, with the new file's token alone.
    if (request.method === 'MOVE' && source && held.some((lock) => covers(lock, source))) {
      held.push(
        ...locks.filter((lock) => lock.key === destination && !lock.isFolder && lock.user === storage.identity.id),
      );
    }
    for (const { resource, effect } of this.#targets) {
      const impact = { key: resource.location.key, members: effect !== 'properties' };
      let blocking = blockingLocks(locks, held, { ...impact, membership: effect !== 'properties' });
      if (blocking.length === 0) continue;
      // This fails where the user may not look, and where a 423 would tell that the name exists (section 8.1).
      const exists = await storage.stat(resource.location);
      if (exists && effect === 'write') blocking = blockingLocks(locks, held, { ...impact, membership: false });
      if (blocking.length === 0) continue;
      // A false precondition takes precedence (RFC 4918 section 10.4.1).
      await this.check(await storage.stat((own as StoredResource).location));
      throw lockedError('lock-token-submitted', await asSeenBy(this.#exchange, blocking, resource), resource);
    }
  }
}
