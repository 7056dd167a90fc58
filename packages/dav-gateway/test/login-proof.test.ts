import net from 'node:net';
import { SmbError } from '@smbdav/smb-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { basic } from '../../../test/fixtures/gateway.js';
import { USERS } from '../../../test/fixtures/samba.js';
import { prove } from '../src/auth/proof.js';
import { MemoryThrottleStore, Throttle } from '../src/auth/throttle.js';
import { frontOf, keepLog, members, probe } from './login-support.js';
import { useSite } from './support.js';

const users = { ...USERS, cleo: 'cleo-Secret3' };
const site = useSite({
  samba: {
    users,
    global: { 'map to guest': 'bad user' },
    shares: { data: {}, public: { 'guest ok': 'yes' }, notices: { 'guest ok': 'yes', 'read only': 'yes' } },
  },
});
const GUEST = { user: null };

/** A gateway whose logons can be counted. */
async function start(auth = {}, settings = {}) {
  const server = await frontOf(site.samba);
  const gateway = await site.gateway({ shares: { root: [server.unc()] }, auth }, { users, ...settings });
  return { server, gateway };
}

describe('proof', () => {
  test.each(['never', 'allow'])('with anonymous %s, a name that Samba maps to guest is no login', async (anonymous) => {
    const gateway = await site.gateway({ auth: { anonymous } });
    for (const path of ['/', '/public/']) {
      expect(await probe(gateway, { user: 'stranger', password: 'anything' }, path)).toBe(401);
    }
  });

  test('the server gets the name that the patterns make, and none that cannot fill them', async () => {
    const { server, gateway } = await start({ usernamePattern: '%u', domainPattern: '%d' });
    expect(await probe(gateway, { user: 'PC\\ann@FILES', password: users.ann })).toBe(207);
    expect(await gateway.get('/data/')).toMatchObject({ status: 401, text: expect.stringContaining('user@domain') });
    expect(server.logons()).toEqual(['FILES\\ann']);
  });

  test('a proved login costs later requests no logon and no extra round trip', async () => {
    await site.write({ 'a.txt': 'a' });
    const { server, gateway } = await start();
    await gateway.get(site.url('a.txt'));
    const before = server.sent().length;
    expect(await probe(gateway)).toBe(207);
    expect((await gateway.get(site.url('a.txt'))).text).toBe('a');
    expect(server.sent().slice(before)).toHaveLength(1);
  });

  test.each([
    [
      'a changed password',
      () => site.samba.setPassword('cleo', 'changed'),
      () => site.samba.setPassword('cleo', users.cleo),
    ],
    [
      'a disabled account',
      () => site.samba.pdbedit(['-u', 'cleo', '-c', '[D]']),
      () => site.samba.pdbedit(['-u', 'cleo', '-c', '[]']),
    ],
  ])('%s stops working at the recheck, even while a lock keeps its session open', async (_, change, undo) => {
    const { gateway } = await start({ recheckSeconds: 0.5 });
    expect((await gateway.lock(site.url('held.txt'), { user: 'cleo' })).status).toBe(201);
    await change();
    try {
      await expect.poll(() => probe(gateway, { user: 'cleo' }, site.url())).toBe(401);
      expect(await probe(gateway, { user: 'cleo' })).toBe(401);
    } finally {
      await undo();
    }
    await expect.poll(() => probe(gateway, { user: 'cleo' }, site.url())).toBe(207);
  });

  test('a recheck leaves a lock usable and a slow upload whole', async () => {
    const { server, gateway } = await start({ recheckSeconds: 0.2 });
    const lock = await gateway.lock(site.url('a.txt'));
    async function* body() {
      yield 'before, ';
      const logons = server.logons().length;
      await expect.poll(() => probe(gateway).then(() => server.logons().length)).toBeGreaterThan(logons + 1);
      yield 'after';
    }
    expect((await gateway.put(site.url('a.txt'), body(), lock.if)).status).toBe(204);
    expect(await site.read('a.txt')).toBe('before, after');
  });

  test('the recheck cannot be put off beyond five minutes', async () => {
    await expect(site.gateway({ auth: { recheckSeconds: 301 } })).rejects.toThrow(/at most 300/);
  });
});

describe('failed logins', () => {
  const behindProxy = { fastify: { trustProxy: '127.0.0.1' } };
  const from = (address, options) => ({ ...options, headers: { 'x-forwarded-for': address } });
  const times = (count, act) => Promise.all(Array.from({ length: count }, (_, i) => act(i)));

  test('twenty requests with one stale password make one logon, and later ones make none', async () => {
    const { server, gateway } = await start();
    const stale = () => probe(gateway, { password: 'stale' }, '/data/');
    expect(await times(20, stale)).toEqual(Array(20).fill(401));
    expect(await times(25, stale)).toContain(429);
    expect(server.logons()).toEqual(['ann']);
    expect(await probe(gateway)).toBe(207);
  });

  test('a login that is mapped to guest on reconnecting is refused, and is not tried again', async () => {
    const { server, gateway } = await start();
    const cleo = () => probe(gateway, { user: 'cleo' }, '/data/');
    expect(await cleo()).toBe(207);
    await site.samba.pdbedit(['-x', '-u', 'cleo']);
    onTestFinished(() => site.samba.setPassword('cleo', users.cleo));
    server.cut();
    await expect.poll(cleo).toBe(401);
    expect([await cleo(), await cleo()]).toEqual([401, 401]);
    expect(server.logons()).toEqual(['cleo', 'cleo']);
  });

  test('in a domain, that is one logon over all servers, and otherwise one on each', async () => {
    const servers = [await frontOf(site.samba), await frontOf(site.samba)];
    const gateway = await site.gateway({ shares: { root: servers.map((server) => server.unc('')) } });
    await times(20, () => probe(gateway, { user: 'CORP\\ann', password: 'stale' }));
    await times(20, () => probe(gateway, { user: 'bob', password: 'stale' }));
    expect(servers.map((server) => server.logons())).toEqual([['CORP\\ann', 'bob'], ['bob']]);
  });

  test.each([
    ['STATUS_AUTHENTICATION_FIREWALL_FAILED', 'second'],
    ['STATUS_LOGON_FAILURE', 'EAUTH'],
  ])('with Kerberos, %s for the first server leads to %s', async (status, outcome) => {
    const logOn = (server) =>
      server === 'first' ? Promise.reject(new SmbError('EAUTH', 'refused', { status })) : Promise.resolve();
    const pool = {
      health: { isSilent: () => false, unlessSilent: (_, work) => work },
      acquire: (server) => ({ client: logOn(server), release() {} }),
    };
    const proof = prove(pool, ['first', 'second'], { username: 'ann' }, { kerberos: true, knownGood: false });
    expect(await proof.catch(({ code }) => code)).toBe(outcome);
  });

  test('parallel guesses cannot outrun the limit, however the name is spelled', async () => {
    const { server, gateway } = await start();
    const statuses = await times(12, (i) =>
      probe(gateway, { user: `W${i}\\${i % 2 ? 'ANN' : 'ann'}`, password: `no${i}` }),
    );
    expect(statuses.sort()).toEqual([...Array(5).fill(401), ...Array(7).fill(429)]);
    expect(server.logons()).toHaveLength(5);
  });

  test('pipelined guesses cannot outrun the limit to reach a password that is remembered', async () => {
    const { gateway } = await start({ throttle: { failures: 2, seconds: 600 } });
    expect(await probe(gateway)).toBe(207);
    const head = (password, connection = 'keep-alive') =>
      `OPTIONS / HTTP/1.1\r\nHost: x\r\nConnection: ${connection}\r\nAuthorization: ${basic('ann', password)}\r\n\r\n`;
    const socket = net.connect(gateway.port, '127.0.0.1');
    socket.write(['one', 'two', 'three', 'four'].map((guess) => head(guess)).join('') + head(users.ann, 'close'));
    const answers = (await socket.toArray()).join('');
    expect(answers.match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['401', '401', '429', '429', '429']);
  });

  test('an attempt that is taken back does not lift a block that began meanwhile', async () => {
    const throttle = new Throttle(new MemoryThrottleStore(), { failures: 1 });
    const giveBack = await throttle.begin('änn', '192.0.2.1');
    await expect(throttle.begin('ann', '192.0.2.1')).rejects.toMatchObject({ status: 429 });
    await giveBack();
    expect(() => throttle.check('ann', { ip: '192.0.2.1' })).toThrow('Too many');
  });

  test('the block holds for that user at that address, and hides whether a guess is right', async () => {
    const { gateway } = await start({ throttle: { failures: 1, seconds: 600 } }, behindProxy);
    expect(await probe(gateway, from('192.0.2.2'))).toBe(207);
    expect(await probe(gateway, from('192.0.2.1', { password: 'one' }))).toBe(401);
    const { status, headers } = await gateway.request('GET', '/data/', from('192.0.2.1', { password: 'two' }));
    expect(status).toBe(429);
    expect(headers['retry-after']).toMatch(/^(5\d\d|600)$/);
    expect(await probe(gateway, from('192.0.2.1'))).toBe(429);
    expect(await probe(gateway, from('192.0.2.1', { user: 'bob' }))).toBe(207);
    expect(await probe(gateway, from('192.0.2.2'))).toBe(207);
  });

  test('a forwarded address counts only from a trusted proxy, and the block ends by itself', async () => {
    const { gateway } = await start({ throttle: { failures: 1, seconds: 200 } });
    const statuses = await times(2, (i) => probe(gateway, from(`192.0.2.${i}`, { password: `no${i}` })));
    expect(statuses.sort()).toEqual([401, 429]);
    const now = performance.now.bind(performance);
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 200_000);
    onTestFinished(() => clock.mockRestore());
    expect(await probe(gateway)).toBe(207);
  });

  test('an outage gives no free guesses at a password that is remembered', async () => {
    const { server, gateway } = await start({ throttle: { failures: 2, seconds: 600 } });
    expect(await probe(gateway)).toBe(207);
    server.onRequest = () => server.cut();
    const statuses = [];
    for (const password of ['one', 'two', 'three', users.ann]) statuses.push(await probe(gateway, { password }));
    expect(statuses).toEqual([502, 502, 429, 429]);
    for (let i = 0; i < 3; i++) expect(await probe(gateway, { user: 'bob' })).toBe(502);
  });
});

describe('guests', () => {
  test('never: even a guest share needs a login', async () => {
    expect(await probe(site.dav, GUEST, '/public/')).toBe(401);
  });

  test('allow: a guest who lacks rights gets a challenge, and a user gets 403', async () => {
    const gateway = await site.gateway({ auth: { anonymous: 'allow' } });
    expect((await gateway.put(site.url('a.txt', 'public'), 'by a guest', {}, GUEST)).status).toBe(201);
    expect((await gateway.get(site.url('a.txt', 'public'), {}, { user: '', password: '' })).text).toBe('by a guest');
    for (const share of ['data', 'notices']) {
      const { status, headers } = await gateway.put(site.url('a.txt', share), 'x', {}, GUEST);
      expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
    }
    expect((await gateway.put(site.url('a.txt', 'notices'), 'x')).status).toBe(403);
    expect(await probe(gateway, { password: 'wrong' }, '/public/')).toBe(401);
  });

  test("allow: a guest has no home, and gets a challenge at anyone's", async () => {
    const shares = { root: [site.samba.unc('public')], home: site.samba.unc('data/%u') };
    const gateway = await site.gateway({ shares, auth: { anonymous: 'allow' } });
    expect(await members(gateway, '/', GUEST)).toEqual(['public']);
    expect(await probe(gateway, GUEST, '/ann/')).toBe(401);
    expect(await probe(gateway, GUEST, '/.hidden')).toBe(404);
  });

  test('allow: where a guest can have nothing at all, the client is still asked to log in', async () => {
    for (const options of [{ smb: { signing: 'required' } }, { shares: { home: site.samba.unc('data') } }]) {
      const gateway = await site.gateway({ ...options, auth: { anonymous: 'allow' } });
      expect([await probe(gateway, GUEST), await probe(gateway)]).toEqual([401, 207]);
    }
  });

  test('only: credentials are ignored, and never asked for', async () => {
    const gateway = await site.gateway({ auth: { anonymous: 'only' } });
    expect(await probe(gateway, { password: 'wrong' }, '/public/')).toBe(207);
    const { status, headers } = await gateway.get('/data/');
    expect([status, headers['www-authenticate']]).toEqual([403, undefined]);
  });
});

test('each login and change leaves one audit line, and no level logs a secret', async () => {
  const { lines, fastify } = keepLog();
  const gateway = await site.gateway({}, { fastify });
  await gateway.put(site.url('Plan.txt'), 'Secret content');
  await gateway.move(site.url('Plan.txt'), site.url('b.txt'));
  await gateway.request('MKCOL', site.url('new', 'notices'));
  await probe(gateway, { user: 'bob', password: 'wrong-Secret' });
  await probe(gateway, { user: 'my/Secret', password: 'bob' });

  const path = (name, share = 'data') => `${site.samba.unc(share)}/${site.folder}/${name}`;
  const ann = { user: 'ann', address: '127.0.0.1', level: 30 };
  expect(lines.filter(({ msg }) => msg === 'login' || msg === 'change')).toMatchObject([
    { ...ann, msg: 'login', outcome: 'accepted' },
    { ...ann, msg: 'change', action: 'write', path: path('Plan.txt'), ok: true },
    { ...ann, action: 'move', path: path('Plan.txt'), destination: path('b.txt'), ok: true },
    { ...ann, action: 'mkdir', path: path('new', 'notices'), ok: false },
    {
      level: 40,
      user: 'bob',
      address: '127.0.0.1',
      outcome: 'refused',
      reason: expect.stringMatching(/LOGON_FAILURE/),
    },
    { outcome: 'malformed' },
  ]);
  expect(JSON.stringify(lines)).not.toMatch(/Secret|Basic /);
});
