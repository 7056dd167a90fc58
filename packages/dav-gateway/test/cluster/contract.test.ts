// What every store must do. `a` and `b` are two gateways on one Redis, or one gateway's embedded stores twice.
import { setImmediate } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { startRedis } from '../../../../test/fixtures/redis.js';
import { MemoryThrottleStore } from '../../src/auth/throttle.js';
import { openLocks } from '../../src/locks/locks.js';
import { LocalChangeBus } from '../../src/storage/change-bus.js';
import { MemorySessionStore } from '../../src/web/session-store.js';
import { join, lockOn, recorder, tokens } from './support.js';

async function embedded() {
  const stores = {
    locks: await openLocks({}, recorder()),
    sessions: new MemorySessionStore(),
    throttle: new MemoryThrottleStore(),
    changes: new LocalChangeBus(),
  };
  return { a: stores, b: stores, stop: () => stores.locks.holds.close() };
}

async function onRedis() {
  const redis = await startRedis({ password: 'p@ss/word' });
  const [a, b] = await Promise.all([join(`${redis.url}/3`), join(`${redis.url}/3`)]);
  async function stop() {
    await Promise.all([a.close(), b.close()]);
    await redis.stop();
  }
  return { a, b, stop };
}

describe.each([
  ['embedded', embedded],
  ['Redis', onRedis],
])('%s', (_name, open) => {
  let [a, b, stop] = [];
  beforeAll(async () => {
    ({ a, b, stop } = await open());
  });
  afterAll(() => stop());
  const either = (i) => (i % 2 ? a : b);
  const many = (count, act) => Promise.all(Array.from({ length: count }, (_, i) => act(either(i), i)));

  describe('locks', () => {
    const acquire = (gateway, lock, max = 1000) => gateway.locks.store.acquire(lock, max);
    beforeEach(async () => a.locks.store.release(await a.locks.store.all()));

    test('are found at a key, above it and, on request, below it', async () => {
      const locks = ['s/A', 's/A/B', 's/A/B/Ü "😀"\\', 's/A/BB'].map((key) => lockOn(key));
      for (const lock of locks) expect(await acquire(a, lock)).toEqual({ outcome: 'granted' });
      expect(tokens(await b.locks.store.find('s/A/B'))).toEqual(tokens(locks.slice(0, 2)));
      expect(tokens(await b.locks.store.find('s/A/B', { below: true }))).toEqual(tokens(locks.slice(0, 3)));
      expect(await b.locks.store.all()).toEqual(expect.arrayContaining(locks));
    });

    test.each([
      ['exclusive', 's/A', '0', 'exclusive', 's/A', '0', 'conflict'],
      ['exclusive', 's/A', '0', 'shared', 's/A', '0', 'conflict'],
      ['shared', 's/A', '0', 'shared', 's/A', '0', 'granted'],
      ['exclusive', 's/A', '0', 'exclusive', 's/A/B', '0', 'granted'],
      ['exclusive', 's/A', 'infinity', 'shared', 's/A/B/C', '0', 'conflict'],
      ['shared', 's/A/B/C', '0', 'exclusive', 's/A', 'infinity', 'conflict'],
      ['exclusive', 's/A', 'infinity', 'exclusive', 's/AB', '0', 'granted'],
    ])(
      '%s on %s (depth %s), then %s on %s (depth %s): %s',
      async (scope, key, depth, scope2, key2, depth2, outcome) => {
        const first = lockOn(key, { scope, depth });
        await acquire(a, first);
        expect(await acquire(b, lockOn(key2, { scope: scope2, depth: depth2 }))).toEqual(
          outcome === 'conflict' ? { outcome, with: first } : { outcome },
        );
      },
    );

    test('of many that race for overlapping locks, exactly one wins', async () => {
      for (let round = 0; round < 20; round++) {
        const results = await many(6, (gateway, i) =>
          acquire(gateway, lockOn(`s/${round}${'/D'.repeat(i)}`, { depth: 'infinity' })),
        );
        expect(results.filter(({ outcome }) => outcome === 'granted')).toHaveLength(1);
      }
    });

    test("a user's limit holds in a race, and spares other users", async () => {
      const results = await many(20, (gateway, i) => acquire(gateway, lockOn(`s/${i}`), 7));
      expect(results.filter(({ outcome }) => outcome === 'granted')).toHaveLength(7);
      expect(results.filter(({ outcome }) => outcome === 'too-many')).toHaveLength(13);
      expect(await acquire(b, lockOn('s/X', { user: 'bob' }), 7)).toEqual({ outcome: 'granted' });
    });

    test('racing updates of different fields both count, and none revives a released lock', async () => {
      const lock = lockOn('s/A');
      await acquire(a, lock);
      const [expires, early] = [lock.expires + 1000, { mtimeMs: 1.5, readOnly: true }];
      await Promise.all([a.locks.store.update(lock, { expires }), b.locks.store.update(lock, { early })]);
      expect(await a.locks.store.find('s/A')).toEqual([{ ...lock, expires, early }]);
      await a.locks.store.update(lock, { early: undefined });
      expect(await b.locks.store.find('s/A')).toEqual([{ ...lock, expires }]);
      await b.locks.store.release([lock]);
      expect(await a.locks.store.update(lock, { expires })).toBeUndefined();
      expect(await a.locks.store.all()).toEqual([]);
    });

    test('an expired lock is not found, counted or refreshed', async () => {
      const lock = lockOn('s/A');
      await acquire(a, lock);
      await a.locks.store.update(lock, { expires: Date.now() + 50 });
      await expect.poll(() => b.locks.store.find('s/A')).toEqual([]);
      expect(await b.locks.store.update(lock, { expires: Date.now() + 60_000 })).toBeUndefined();
      expect(await acquire(b, lockOn('s/A'), 1)).toEqual({ outcome: 'granted' });
    });
  });

  describe('the mutex', () => {
    test('loses no update, whatever the order of the keys', async () => {
      const counts = { X: 0, Y: 0, Z: 0 };
      const orders = ['XY', 'YX', 'ZYZ'];
      await many(60, (gateway, i) =>
        gateway.locks.mutex.run([...orders[i % 3]], async () => {
          const before = { ...counts };
          await gateway.locks.store.find('s/A');
          await setImmediate();
          for (const key of orders[i % 3]) counts[key] = before[key] + 1;
        }),
      );
      expect(counts).toEqual({ X: 40, Y: 60, Z: 20 });
    });

    test('keeps other keys free, and passes on results and failures', async () => {
      expect(await a.locks.mutex.run(['X'], () => b.locks.mutex.run(['Y'], async () => 7))).toBe(7);
      await expect(a.locks.mutex.run(['X'], () => Promise.reject(new Error('no')))).rejects.toThrow('no');
      expect(await b.locks.mutex.run(['X'], async () => 8)).toBe(8);
    });

    test('a busy gateway does not starve another', async () => {
      let [turns, served] = [0, false];
      const busy = async () => {
        while (!served && turns < 5000) await a.locks.mutex.run(['X'], async () => turns++);
      };
      const crowd = Promise.all([busy(), busy(), busy()]);
      await b.locks.mutex.run(['X'], async () => {
        served = true;
      });
      await crowd;
      expect(turns).toBeLessThan(5000);
    });
  });

  describe('the login counter', () => {
    test('lets just its limit through, even in a race, and says how long to wait', async () => {
      const waits = await many(12, (gateway) => gateway.throttle.take('race', 5, 60_000));
      expect(waits.filter((wait) => wait === 0)).toHaveLength(5);
      expect(waits.filter((wait) => wait > 0 && wait <= 60_000)).toHaveLength(7);
      expect(await b.throttle.take('other', 5, 60_000)).toBe(0);
    });

    test('takes attempts back, but gives no credit', async () => {
      await a.throttle.giveBack('back');
      expect(await a.throttle.take('back', 1, 60_000)).toBe(0);
      expect(await b.throttle.take('back', 1, 60_000)).toBeGreaterThan(0);
      await a.throttle.giveBack('back');
      expect(await b.throttle.take('back', 1, 60_000)).toBe(0);
    });

    test('ends with its window, however often it is tried', async () => {
      await a.throttle.take('window', 1, 200);
      await expect.poll(() => b.throttle.take('window', 1, 200), { interval: 20 }).toBe(0);
    });
  });

  test('the version of the cache is new after each change, and only then', async () => {
    const seen = new Set([undefined]);
    for (let i = 0; i < 20; i++) {
      const version = await b.changes.version();
      expect(seen).not.toContain(version);
      expect(await b.changes.version()).toBe(version);
      seen.add(version);
      // A question that is already on its way must not answer for a later one.
      void b.changes.version();
      await either(i).changes.announce();
    }
  });

  test('a session is found until it is deleted or its time is up', async () => {
    await a.sessions.add('one', 'sealed', 60_000.5);
    await a.sessions.add('two', 'brief', 0.5);
    expect(await b.sessions.get('one')).toBe('sealed');
    await expect.poll(() => b.sessions.get('two')).toBeUndefined();
    await b.sessions.delete('one');
    expect(await a.sessions.get('one')).toBeUndefined();
  });
});
