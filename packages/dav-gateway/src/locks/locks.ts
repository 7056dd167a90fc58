import type { FastifyBaseLogger } from 'fastify';
import type { DavGatewayOptions } from '../options.js';
import { type Holds, LocalHolds, NO_HOLDS } from './holds.js';
import { LockFile } from './lock-file.js';
import { LocalMutex, type Mutex } from './mutex.js';
import { type LockStore, MemoryLockStore } from './store.js';

export const DEFAULT_MAX_PER_USER = 1000;

/** The three parts that several gateways must share, and the limit. */
export interface Locks {
  readonly store: LockStore;
  readonly holds: Holds;
  readonly mutex: Mutex;
  readonly maxPerUser: number;
}

export async function openLocks({ stateDir, locks = {} }: DavGatewayOptions, log: FastifyBaseLogger): Promise<Locks> {
  const file = stateDir === undefined ? undefined : new LockFile(stateDir, log);
  const store = new MemoryLockStore(await file?.load(), file);
  const mutex = new LocalMutex();
  const holds = locks.crossProtocol === false ? NO_HOLDS : new LocalHolds(store, mutex, log, await store.all());
  return { store, holds, mutex, maxPerUser: locks.maxPerUser ?? DEFAULT_MAX_PER_USER };
}
