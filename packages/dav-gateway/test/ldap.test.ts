import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import net from 'node:net';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { USERS } from '../../../test/fixtures/samba.js';
import { BASE, SERVICE, startSlapd, userDn } from '../../../test/fixtures/slapd.js';
import { Directory } from '../src/auth/ldap.js';
import { frontOf, keepLog, members, probe } from './login-support.js';
import { useSite } from './support.js';

const ODD = ['a,b+c=d', '#(x)*', 'EXTERNAL', 'back\\slash', "zoë $' %u"];
const site = useSite({ samba: { shares: { data: {}, homes: { browseable: 'no' } } } });
const slapd = await startSlapd({
  users: { ...USERS, dora: 'dora-Secret', ...Object.fromEntries(ODD.map((name) => [name, 'odd-Secret'])) },
  attributes: { ann: { mail: 'ann@example.org', title: 'twin' }, bob: { title: 'twin' } },
  groups: { staff: ['ann', 'dora'], 'büro (2)': ['bob'], odd: ODD },
});
afterAll(() => slapd.stop());

const DIRECT = {};
const SEARCH = { method: 'search', ...SERVICE };
const ldap = (options) => ({ url: slapd.url, baseDn: BASE, ...options });
const start = (options, more, settings) =>
  site.gateway({ ...more, auth: { ldap: ldap(options), ...more?.auth } }, settings);
const replace = (dn, attribute, value) =>
  slapd.modify(`dn: ${dn}\nchangetype: modify\nreplace: ${attribute}\n${value ? `${attribute}: ${value}\n` : ''}`);

describe.each([
  ['direct', DIRECT],
  ['search', SEARCH],
])('the %s method', (_, method) => {
  test('both the directory and the file server must accept, and the directory is asked first', async () => {
    const server = await frontOf(site.samba);
    const gateway = await start(method, { shares: { root: [server.unc()] } });
    expect(await probe(gateway, { password: 'wrong' })).toBe(401);
    expect(await probe(gateway, { user: 'nobody', password: 'wrong' })).toBe(401);
    expect(server.logons()).toEqual([]);
    expect(await probe(gateway, { user: 'dora', password: 'dora-Secret' })).toBe(401);
    expect(await probe(gateway, {}, '/data/')).toBe(207);
    expect(server.logons()).toEqual(['dora', 'ann']);
  });

  test('the user must be in one of the groups, however the name is spelled', async () => {
    const staff = await start({ ...method, groups: ['missing', 'staff'] });
    expect(await probe(staff, { user: 'FILES\\ANN', password: USERS.ann })).toBe(207);
    expect(await probe(staff, { user: 'bob' })).toBe(401);
    expect(await probe(await start({ ...method, groups: ['büro (2)'] }), { user: 'bob' })).toBe(207);
    expect(await probe(await start({ ...method, groups: ['*'] }))).toBe(401);
  });

  test("a name's special characters stay text", async () => {
    const directory = new Directory(ldap({ ...method, groups: ['odd'], groupFilter: '(&(cn=%g)(member=%D))' }));
    for (const name of ODD) await expect(directory.check(name, 'odd-Secret'), name).resolves.toBeDefined();
    for (const name of ['an*', 'ann)(uid=ann', '\\61nn', 'ann,ou=Users', 'ann\0']) {
      await expect(new Directory(ldap(method)).check(name, USERS.ann), name).rejects.toMatchObject({ refused: true });
    }
  });

  test('an empty password never binds, although this server would let it', async () => {
    await expect(new Directory(ldap(method)).check('ann', '')).rejects.toMatchObject({ refused: true });
    expect(await probe(await start(method), { password: '' })).toBe(401);
  });

  test('the home attribute names a server, a share or a folder, and beats the pattern', async () => {
    const server = `\\\\127.0.0.1:${site.samba.port}`;
    await mkdir(site.disk('ann-files'));
    await writeFile(site.disk('ann-files/mine.txt'), '');
    const topLevel = async (value) => {
      await replace(userDn('ann'), 'sambaHomePath', value);
      const shares = { root: [site.samba.unc('homes')], home: site.samba.unc('data/by-pattern') };
      const gateway = await start({ ...method, homeAttribute: 'sambahomepath' }, { shares });
      return { gateway, names: (await members(gateway, '/')).filter((name) => name !== 'homes') };
    };
    expect((await topLevel(server)).names).toEqual(['ann']);
    expect((await topLevel(`${server}\\data`)).names).toEqual(['data']);
    const { gateway } = await topLevel(`${server}\\data\\${site.folder}\\%U-files\\`);
    expect(await members(gateway, '/ann-files/')).toEqual(['mine.txt']);
    for (const useless of ['', '/home/ann', `${server}\\data\\..\\x`]) {
      expect((await topLevel(useless)).names).toEqual(['by-pattern']);
    }
  });
});

test('DNs, filters and the user name can be adjusted', async () => {
  const byMail = await start({ ...SEARCH, usernamePattern: '%u@%d', userFilter: '(&(objectClass=person)(mail=%u))' });
  expect(await probe(byMail, { user: 'ann@example.org', password: USERS.ann })).toBe(207);
  expect(await probe(byMail)).toBe(401);
  const elsewhere = { baseDn: `ou=Users,${BASE}`, userDn: 'uid=%u,%b', groups: ['staff'] };
  expect(await probe(await start({ ...elsewhere, groupBase: BASE }))).toBe(207);
  expect(await probe(await start(elsewhere))).toBe(503);
});

test('a search that finds two users lets neither in', async () => {
  const gateway = await start({ ...SEARCH, userFilter: '(|(uid=%u)(title=twin))' });
  for (const user of ['ann', 'bob']) expect(await probe(gateway, { user })).toBe(401);
});

test('the directory is asked once for many requests', async () => {
  const binds = async () => (await slapd.log()).split(`BIND dn="${userDn('bob')}" method=`).length;
  const before = await binds();
  const gateway = await start(DIRECT);
  const many = () => Promise.all(Array.from({ length: 20 }, () => probe(gateway, { user: 'bob' })));
  expect([...(await many()), ...(await many())]).toEqual(Array(40).fill(207));
  expect(await binds()).toBe(before + 1);
});

test('leaving the group ends a login at its recheck', async () => {
  const gateway = await start({ groups: ['staff'] }, { auth: { recheckSeconds: 0.3 } });
  expect(await probe(gateway)).toBe(207);
  onTestFinished(() => replace(`cn=staff,ou=Groups,${BASE}`, 'memberUid', 'ann'));
  await replace(`cn=staff,ou=Groups,${BASE}`, 'memberUid', 'dora');
  await expect.poll(() => probe(gateway)).toBe(401);
});

describe('TLS', () => {
  const ways = () => [{ url: slapd.tlsUrl }, { startTls: true }];

  test('LDAPS and StartTLS protect the bind', async () => {
    for (const way of ways()) {
      expect(await probe(await start({ ...way, ca: slapd.ca }))).toBe(207);
      expect((await slapd.log()).match(/mech=SIMPLE.*/g).at(-1)).toMatch(/ ssf=(128|256)/);
    }
  });

  test('an unknown CA or another name gives 503, and no password is sent', async () => {
    const binds = async () => (await slapd.log()).split(' BIND ').length;
    const before = await binds();
    for (const way of ways()) {
      const url = (way.url ?? slapd.url).replace('127.0.0.1', 'localhost');
      expect(await probe(await start(way))).toBe(503);
      await expect(new Directory(ldap({ ...way, url, ca: slapd.ca })).check('ann', USERS.ann)).rejects.toThrow(
        /altnames/,
      );
    }
    expect(await binds()).toBe(before);
  });
});

describe('a directory that cannot be asked gives 503', () => {
  test('while it is down, which counts as no failed login', async () => {
    const gateway = await start(DIRECT, { auth: { throttle: { failures: 1 } } });
    await slapd.kill();
    try {
      for (let i = 0; i < 3; i++) expect(await probe(gateway)).toBe(503);
    } finally {
      await slapd.start();
    }
    expect(await probe(gateway)).toBe(207);
  });

  test('when it takes the connection and says nothing', async () => {
    const silent = net.createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
    await once(silent, 'listening');
    onTestFinished(() => once(silent.close(), 'close'));
    for (const scheme of ['ldap', 'ldaps']) {
      const url = `${scheme}://127.0.0.1:${silent.address().port}`;
      expect(await probe(await start({ url, timeoutSeconds: 0.1 }))).toBe(503);
    }
  });

  test('when it refuses the service account, and the log says so without a password', async () => {
    const { lines, fastify } = keepLog();
    expect(await probe(await start({ ...SEARCH, bindPassword: 'stale-Secret' }, {}, { fastify }))).toBe(503);
    expect(lines.find(({ msg }) => msg === 'login').reason).toMatch(/service bind: InvalidCredentials/);
    expect(JSON.stringify(lines)).not.toContain('Secret');
  });
});

test('the service can be checked without a user', async () => {
  await new Directory(ldap(SEARCH)).checkService();
  await expect(new Directory(ldap({ url: slapd.tlsUrl })).checkService()).rejects.toMatchObject({ step: 'connect' });
});

test.each([
  [{ bindDn: SERVICE.bindDn }, /needs auth.ldap.bindPassword/],
  [{ userDn: 'cn=everyone,%b' }, /userDn must hold %u/],
  [{ groupFilter: '(cn=%g)' }, /groupFilter must hold %u or %D/],
  [{ userFilter: '(uid=%s)' }, /userFilter may hold only %u, %b/],
  [{ userFilter: '(uid=%u' }, /userFilter is not an LDAP filter/],
])('%j is refused at the start', (options, message) => {
  expect(() => new Directory(ldap(options))).toThrow(message);
});
