// Two gateways on one Samba and one Redis, as a client behind a load balancer meets them.
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { start, startServe } from '../../../../test/fixtures/command.js';
import { basic, davClient, startGateway } from '../../../../test/fixtures/gateway.js';
import { startRedis } from '../../../../test/fixtures/redis.js';
import { throttleKey } from '../../src/auth/throttle.js';
import { set, useSite, withVerbs } from '../support.js';

const redis = await startRedis();
const cluster = { redisUrl: redis.url };
afterAll(() => redis.stop());
const site = useSite({ gateway: { cluster } });
const url = (name = 'a.txt') => site.url(name);
let [a, b] = [];

beforeAll(async () => {
  a = site.dav;
  b = withVerbs(await startGateway({ shares: { root: [site.samba.unc()] }, cluster }));
  return () => b.stop();
});
beforeEach(() => site.write({ 'a.txt': 'old' }));

/** What someone on the LAN gets on trying to edit the file. */
const tryEditing = (smb) =>
  smb.open(`${site.folder}/a.txt`, 'r+').then(
    (handle) => handle.close().then(() => 'allowed'),
    ({ code }) => code,
  );

const refresh = (gateway, lock, timeout = 'Second-600') =>
  gateway.status('LOCK', url(), { headers: { ...lock.if, timeout } });

describe('a lock taken on one gateway', () => {
  test('binds the other, and is used, refreshed and released there with its SMB open', async () => {
    const [smb, lock] = [await site.smb(), await a.lock(url())];
    expect((await b.put(url(), 'no')).status).toBe(423);
    expect((await b.lock(url(), { user: 'bob' })).status).toBe(423);
    expect((await b.properties(url(), '<D:lockdiscovery/>')).elements.lockdiscovery.children).toHaveLength(1);
    for (const [i, gateway] of [b, a, a, b, a].entries()) {
      expect((await gateway.put(url(), `save ${i}`, lock.if)).status).toBe(204);
      expect(await tryEditing(smb)).toBe('EBUSY');
    }
    expect(await site.read('a.txt')).toBe('save 4');
    expect(await refresh(b, lock)).toBe(200);
    expect((await b.unlock(url(), lock)).status).toBe(204);
    expect(await tryEditing(smb)).toBe('allowed');
    expect((await a.put(url(), 'free', {}, { user: 'bob' })).status).toBe(204);
  });

  test('lets its owner move and delete the file on the other', async () => {
    expect((await b.move(url(), url('b.txt'), (await a.lock(url())).if)).status).toBe(201);
    expect(await b.status('DELETE', url('b.txt'), { headers: (await a.lock(url('b.txt'))).if })).toBe(204);
    expect(await site.names()).toEqual([]);
    expect((await a.put(url(), 'free', {}, { user: 'bob' })).status).toBe(201);
  });

  test('frees the file at the time that a refresh on the other has set', async () => {
    const [smb, lock] = [await site.smb(), await a.lock(url())];
    expect(await refresh(b, lock, 'Second-1')).toBe(200);
    await expect.poll(() => tryEditing(smb)).toBe('allowed');
  });

  test("outlives that gateway, and the owner's next request opens the file again", async () => {
    const doomed = await startServe([site.samba.unc()], { SMBDAV_CLUSTER_REDIS_URL: redis.url });
    const [smb, lock] = [await site.smb(), await withVerbs(davClient(doomed.url)).lock(url())];
    expect(await tryEditing(smb)).toBe('EBUSY');
    doomed.child.kill('SIGKILL');
    await expect.poll(() => tryEditing(smb)).toBe('allowed');
    expect((await b.put(url(), 'no', {}, { user: 'bob' })).status).toBe(423);
    expect(await refresh(b, lock)).toBe(200);
    await expect.poll(() => tryEditing(smb), { interval: 200 }).toBe('EBUSY');
    expect((await a.put(url(), 'new', lock.if)).status).toBe(204);
    expect((await b.unlock(url(), lock)).status).toBe(204);
    expect(await tryEditing(smb)).toBe('allowed');
  });
});

test('of writers with the same If-Match on both gateways, one wins and the rest get 412', async () => {
  for (let round = 0; round < 10; round++) {
    const { etag } = (await a.get(url())).headers;
    const writes = [a, b, a, b].map((gateway, i) => gateway.put(url(), `${round}:${i}`, { 'if-match': etag }));
    const statuses = (await Promise.all(writes)).map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([204, 412, 412, 412]);
    expect(await site.read('a.txt')).toBe(`${round}:${statuses.indexOf(204)}`);
  }
});

test('properties set at the same time on both gateways are all kept', async () => {
  const names = ['p0', 'p1', 'p2', 'p3', 'p4', 'p5'];
  await Promise.all(names.map((name, i) => [a, b][i % 2].patch(url(), set(`<x:${name}>1</x:${name}>`))));
  expect(Object.keys((await a.properties(url())).values)).toEqual(expect.arrayContaining(names));
});

test('a change through one gateway shows at once on the other', async () => {
  const view = async () => {
    const members = Object.entries(await b.list(site.url()));
    return members.slice(1).map(([href, { values }]) => `${href.slice(site.url().length)} ${values.getcontentlength}`);
  };
  expect(await view()).toEqual(['a.txt 3']);
  await a.put(url(), 'longer');
  expect(await view()).toEqual(['a.txt 6']);
  await a.move(url(), url('b.txt'));
  expect(await view()).toEqual(['b.txt 6']);
  await a.status('DELETE', url('b.txt'));
  expect(await view()).toEqual([]);
});

test('failed logins count over both gateways', async () => {
  const guess = (gateway, i) => gateway.status('GET', url(), { user: 'eve', password: `guess ${i}` });
  for (const [i, gateway] of [a, b, a, b, a].entries()) expect(await guess(gateway, i)).toBe(401);
  expect(await guess(b, 5)).toBe(429);
  expect((await b.get(url())).status).toBe(200);
});

async function signIn(gateway) {
  const body = String(new URLSearchParams(site.samba.login()));
  const { headers } = await gateway.request('POST', '/?login', { user: null, body });
  return { user: null, headers: { cookie: headers['set-cookie'][0].split(';')[0] } };
}

test('a browser signs in on one gateway, works on the other, and signs out of both', async () => {
  const session = await signIn(a);
  expect(await b.status('GET', url(), session)).toBe(200);
  await b.request('POST', '/?logout', session);
  expect(await a.status('GET', url(), session)).toBe(401);
});

test('nothing that is sent to Redis gives a password away, or lets a guess be tested', async () => {
  const monitor = start('redis-cli', ['-h', '127.0.0.1', '-p', String(redis.port), 'MONITOR']);
  await monitor.printed(/OK/);
  const [{ password }, gateway] = [site.samba.login(), await site.gateway()];
  const sessions = [await signIn(gateway), await signIn(gateway)];
  await gateway.put(url(), 'new', (await gateway.lock(url())).if);
  for (const guess of ['guess-one', 'guess-two']) await gateway.get(url(), {}, { user: 'max', password: guess });
  await redis.cli('ECHO', 'the end');
  await monitor.printed(/the end/);

  const cookies = sessions.map(({ headers }) => headers.cookie.split('=')[1]);
  const records = [...monitor.stdout.matchAll(/"set" "smbdav:v1:session:[^"]+" "v1\.([^"]+)"/gi)].map(
    ([, text]) => text,
  );
  const seen = monitor.stdout + records.map((record) => Buffer.from(record, 'base64url').toString('latin1'));
  for (const secret of [password, 'guess-', basic('ann', password).slice(6), ...cookies]) {
    expect(seen).not.toContain(secret);
  }
  // One login gives unrelated sessions, and two passwords give one counter: neither is a function of the password.
  expect(new Set(records).size).toBe(2);
  expect(new Set(monitor.stdout.match(/"set" "smbdav:v1:session:[^"]+/gi)).size).toBe(2);
  expect(new Set(monitor.stdout.match(/smbdav:v1:logins:[^"]+/g))).toEqual(
    new Set(['ann', 'max'].map((user) => `smbdav:v1:logins:${throttleKey(user, '127.0.0.1')}`)),
  );
});

test('with Redis down, a signed-in browser reads for five minutes, and changes nothing', async ({ onTestFinished }) => {
  const session = await signIn(a);
  expect(await b.status('GET', url(), session)).toBe(200);
  await redis.kill();
  onTestFinished(async () => {
    vi.useRealTimers();
    await redis.start();
    for (const gateway of [a, b]) await expect.poll(() => gateway.status('DELETE', url('none'))).toBe(404);
  });
  for (const gateway of [a, b]) {
    expect((await gateway.request('GET', url(), session)).text).toBe('old');
    expect(await gateway.status('DELETE', url(), session)).toBe(503);
  }
  vi.setSystemTime(Date.now() + 300_000);
  expect(await a.status('GET', url(), session)).toBe(503);
});

test('with Redis down, reads go on and changes get 503; then all resumes, with the lock', async () => {
  const [smb, lock] = [await site.smb(), await a.lock(url())];
  await redis.kill();
  const newcomer = await site.gateway();
  for (const gateway of [a, newcomer]) {
    expect((await gateway.get(url())).text).toBe('old');
    expect(Object.keys(await gateway.list(site.url()))).toEqual([site.url(), url()]);
    const refusals = await Promise.all([
      gateway.put(url(), 'new', lock.if),
      gateway.put(url('b.txt'), [Buffer.from('new')]),
      gateway.copy(url(), url('b.txt')),
      gateway.move(url(), url('b.txt'), lock.if),
      gateway.request('DELETE', url(), { headers: lock.if }),
      gateway.request('MKCOL', url('folder')),
      gateway.request('PROPPATCH', url(), { headers: lock.if }),
      gateway.request('LOCK', url(), { headers: lock.if }),
      gateway.lock(url('b.txt')),
      gateway.unlock(url(), lock),
    ]);
    expect(new Set(refusals.map(({ status, headers }) => `${status} ${headers['retry-after']}`))).toEqual(
      new Set(['503 5']),
    );
  }
  expect(await site.names()).toEqual(['a.txt']);
  expect(await tryEditing(smb)).toBe('EBUSY');

  await redis.start();
  await expect.poll(async () => (await newcomer.put(url(), 'no')).status).not.toBe(503);
  expect(await site.read('a.txt')).toBe('old');
  expect((await newcomer.put(url(), 'new', lock.if)).status).toBe(204);
  expect((await b.unlock(url(), lock)).status).toBe(204);
  expect(await tryEditing(smb)).toBe('allowed');
});
