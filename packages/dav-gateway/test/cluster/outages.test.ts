// The shared stores when Redis fails. The tests mostly wait, so they run side by side, each with a Redis of its own.
import { setTimeout as sleep } from 'node:timers/promises';
import { test as base, describe, vi } from 'vitest';
import { freePort } from '../../../../test/fixtures/processes.js';
import { startRedis } from '../../../../test/fixtures/redis.js';
import { join, lockOn, recorder, startRelay, tokens } from './support.js';

vi.setConfig({ maxConcurrency: 16 });

/** `b` reaches Redis through `relay`. */
const test = base.extend({
  async world({ task: _ }, use) {
    const redis = await startRedis();
    const relay = await startRelay(redis);
    const clusters = [];
    async function another(url = redis.url, log = recorder()) {
      clusters.push(await join(url, log));
      return clusters.at(-1);
    }
    await use({ redis, relay, another, a: await another(), b: await another(relay.url) });
    await Promise.all(clusters.map((cluster) => cluster.close()));
    await Promise.all([relay.stop(), redis.stop()]);
  },
});

const acquire = async (gateway, lock) => (await gateway.locks.store.acquire(lock, 1000)).outcome;
const statusOf = (work) =>
  work.then(
    () => 200,
    ({ status }) => status,
  );
const writable = (gateway) => vi.waitFor(() => gateway.admit('PUT'), { timeout: 20_000 });

/** Enters the mutex, and gives the function that leaves it. */
const occupy = (gateway, key) =>
  new Promise((entered, failed) => gateway.locks.mutex.run([key], () => new Promise(entered)).catch(failed));

describe.concurrent('Redis', () => {
  test.for(['refuses', 'stalls'])(
    '%s: changes get 503, locks stay visible, all resumes',
    async (how, { expect, world }) => {
      const { redis, a, b } = world;
      const [lock, refused] = [lockOn('s/A'), lockOn('s/B')];
      await acquire(a, lock);
      await (how === 'refuses' ? redis.kill() : redis.pause());
      const act = vi.fn();
      const attempts = [acquire(a, refused), a.locks.mutex.run(['X'], act), a.admit('UNLOCK'), a.sessions.get('id')];
      expect(await Promise.all(attempts.map(statusOf))).toEqual([503, 503, 503, 503]);
      expect(await a.locks.store.find('s/A')).toEqual([lock]);
      await a.changes.announce();
      expect(await a.changes.version()).toBeUndefined();
      expect(await a.throttle.take('ann', 1, 60_000)).toBe(0);
      expect(await a.throttle.take('ann', 1, 60_000)).toBeGreaterThan(0);
      await (how === 'refuses' ? redis.start() : redis.resume());
      await Promise.all([writable(a), writable(b)]);
      expect(await b.locks.store.all()).toEqual([lock]);
      expect(act).not.toHaveBeenCalled();
    },
  );

  test.for([
    ['restarts empty', ({ kill, start }) => kill().then(start), false],
    ['restarts from an old snapshot', ({ kill, start }) => kill().then(start), true],
    ['is flushed', ({ cli }) => cli('FLUSHALL'), false],
  ])('%s: the newest copy of the locks comes back', async ([, lose, save], { expect, world }) => {
    const { redis, relay, another, a, b } = world;
    const [released, kept, late] = ['s/A', 's/B', 's/C'].map((key) => lockOn(key));
    for (const lock of [released, kept]) await acquire(b, lock);
    await a.sessions.add('id', 'sealed', 60_000);
    if (save) await redis.cli('SAVE');
    // From here on, b's copy is out of date.
    relay.block();
    await a.locks.store.release([released]);
    await acquire(a, late);
    await statusOf(a.sessions.delete('id'));
    await lose(redis);
    relay.blocked = false;
    const newcomer = await another();
    expect(await acquire(newcomer, lockOn('s/C'))).toBe('conflict');
    for (const gateway of [a, b, newcomer]) {
      await writable(gateway);
      expect(tokens(await gateway.locks.store.all())).toEqual(tokens([kept, late]));
    }
    expect(await a.sessions.get('id')).toBeUndefined();
  });

  test('is out of reach for a sign-out, which is made when it is back', async ({ expect, world: { relay, a, b } }) => {
    await a.sessions.add('id', 'sealed', 60_000);
    relay.block();
    expect(await statusOf(b.sessions.delete('id'))).toBe(503);
    expect(await b.sessions.get('id')).toBeUndefined();
    relay.blocked = false;
    await expect.poll(() => a.sessions.get('id')).toBeUndefined();
  });

  test('dies: each gateway serves the sessions that had not been ended', async ({ expect, world }) => {
    const { redis, another, a, b } = world;
    for (const id of ['kept', 'ended']) await a.sessions.add(id, `sealed ${id}`, 60_000);
    expect(await b.sessions.get('ended')).toBe('sealed ended');
    const [newcomer, leaver] = [await another(), await another()];
    await leaver.close();
    await a.sessions.delete('ended');
    await redis.kill();
    for (const { sessions } of [a, b, newcomer]) {
      expect(await sessions.get('kept')).toBe('sealed kept');
      expect(await statusOf(sessions.get('ended'))).toBe(503);
    }
  });

  test('is out of reach for one gateway: a sign-out on another says so', async ({ expect, world }) => {
    const { relay, a, b } = world;
    await b.sessions.add('id', 'sealed', 60_000);
    relay.block();
    await expect(a.sessions.delete('id')).rejects.toThrow('one gateway did not answer');
    expect(await a.sessions.get('id')).toBeUndefined();
    relay.blocked = false;
    await a.sessions.delete('id').catch(() => a.sessions.delete('id'));
    relay.block();
    expect(await statusOf(b.sessions.get('id'))).toBe(503);
  });

  test('is flushed: no copy of a session outlives that', async ({ expect, world: { redis, a, b } }) => {
    await b.sessions.add('id', 'sealed', 60_000);
    await redis.cli('FLUSHALL');
    await b.sessions.add('later', 'sealed', 60_000);
    await a.sessions.delete('id');
    await redis.kill();
    expect(await statusOf(b.sessions.get('id'))).toBe(503);
  });

  test('restarts empty during a change: the mutex stays taken', async ({ expect, world: { redis, another, a } }) => {
    const leave = await occupy(a, 'X');
    await redis.kill();
    await redis.start();
    const newcomer = await another();
    const act = vi.fn();
    const waiting = newcomer.locks.mutex.run(['X'], act);
    await newcomer.locks.mutex.run(['Y'], () => sleep(100));
    expect(act).not.toHaveBeenCalled();
    leave();
    await waiting;
    expect(act).toHaveBeenCalledOnce();
  });

  test("keeps a living gateway's mutex for longer than a dead one's", async ({ expect, world }) => {
    const { another, a, b } = world;
    const leave = await occupy(a, 'X');
    await occupy(b, 'Y');
    b.close();
    const [third, act] = [await another(), vi.fn()];
    const waiting = third.locks.mutex.run(['X'], act);
    await third.locks.mutex.run(['Y'], () => sleep(100));
    expect(act).not.toHaveBeenCalled();
    leave();
    await waiting;
  });

  test('grants a lock but the answer is lost: the lock is taken back', async ({ expect, world: { relay, a, b } }) => {
    const [lock, first] = [lockOn('s/A'), lockOn('s/B')];
    await acquire(b, first);
    relay.loseReplyTo(lock.token);
    expect(await statusOf(acquire(b, lock))).toBe(503);
    expect(await a.locks.store.find('s/A')).toEqual([lock]);
    relay.blocked = false;
    await expect.poll(() => a.locks.store.all()).toEqual([first]);
  });

  test('is out of reach for many changes: the gateway catches up, and old changes go', async ({ expect, world }) => {
    const { redis, relay, a, b } = world;
    const [gone, lock] = [lockOn('s/A'), lockOn('s/B')];
    await acquire(b, gone);
    relay.block();
    await a.locks.store.update(gone, { expires: Date.now() });
    await acquire(a, lock);
    for (let i = 1; i <= 300; i++) await a.locks.store.update(lock, { expires: lock.expires + i });
    relay.blocked = false;
    await writable(b);
    expect(await b.locks.store.all()).toEqual([{ ...lock, expires: lock.expires + 300 }]);
    const fields = (await redis.cli('HKEYS', 'smbdav:locks')).split('\n');
    expect(fields.filter((field) => field.startsWith('lock:'))).toEqual([`lock:${lock.token}`]);
    expect(fields.filter((field) => field.startsWith('change:'))).toHaveLength(256);
  });

  test('has locks of a newer version: they are left alone, and changes get 503', async ({ expect, world }) => {
    const { redis, a } = world;
    await acquire(a, lockOn('s/A'));
    await redis.cli('HSET', 'smbdav:locks', 'version', '2', 'server', 'other', 'revision', '0');
    const before = await redis.cli('HGETALL', 'smbdav:locks');
    await expect(acquire(a, lockOn('s/B'))).rejects.toMatchObject({ status: 503 });
    await expect(a.admit('PUT')).rejects.toThrow(/newer smbdav/);
    expect(await redis.cli('HGETALL', 'smbdav:locks')).toBe(before);
  });

  test('is full: changes get 503 until there is room', async ({ expect, world: { redis, a } }) => {
    await writable(a);
    await redis.cli('CONFIG', 'SET', 'maxmemory', '1');
    expect(await statusOf(acquire(a, lockOn('s/A')))).toBe(503);
    await redis.cli('CONFIG', 'SET', 'maxmemory', '0');
    expect(await acquire(a, lockOn('s/A'))).toBe('granted');
  });

  test('cannot be used: the log says why, without the password', async ({ expect, world: { redis, another } }) => {
    const rights = ['+@all', '-@dangerous', '+info'];
    await redis.cli('ACL', 'SETUSER', 'dav', 'on', '>right-Secret', '~smbdav:*', '&smbdav:*', ...rights);
    const address = `127.0.0.1:${redis.port}`;
    const allowed = await another(`redis://dav:right-Secret@${address}`);
    expect(await allowed.locks.mutex.run(['X'], () => acquire(allowed, lockOn('s/A')))).toBe('granted');
    const cases = [
      [`redis://dav:wrong-Secret@${address}`, /WRONGPASS/],
      [`redis://dav:right-Secret@${address}/99`, /DB index/],
      [`redis://dav:right-Secret@127.0.0.1:${await freePort()}`, /ECONNREFUSED/],
    ];
    for (const [url, reason] of cases) {
      const log = recorder();
      expect(await statusOf((await another(url, log)).admit('PUT'))).toBe(503);
      expect(log.lines.join()).toMatch(reason);
      expect(log.lines.join()).not.toContain('Secret');
    }
  });
});
