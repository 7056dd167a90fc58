import { randomBytes } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { BASE_DN, dnOf, HOST, PASSWORD, REALM, WORKGROUP } from '../fixtures/domain.js';
import { startGateway } from '../fixtures/gateway.js';
import { startSmbProxy } from '../fixtures/smb-proxy.js';
import { domain, kdcRelay, krb5Conf, newUser, uniqueName } from './support.js';

const LOCK = `<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>`;

const spellings = (name) => [
  name.toUpperCase(),
  `acme\\${name}`,
  `ACME\\${name.toUpperCase()}`,
  `${name}@corp.example`,
  `${name}@${REALM}`,
];

async function gatewayWith({ kerberos, ldap, smb, root = [`//${HOST}/data`, `//${HOST}/staff`] } = {}) {
  const log = [];
  const gateway = await startGateway(
    { shares: { root }, auth: { kerberos: { realm: REALM, ...kerberos }, ldap }, smb: { domain: WORKGROUP, ...smb } },
    { fastify: { logger: { level: 'info', stream: { write: (line) => log.push(line) } } } },
  );
  onTestFinished(() => gateway.stop());
  const send = (method, path, options) => gateway.request(method, path, { password: PASSWORD, ...options });
  const list = (user, path = '/data/', password = PASSWORD) =>
    send('PROPFIND', path, { user, password, headers: { depth: path === '/' ? '1' : '0' } });
  return { send, list, log: () => log.join(''), statusOf: async (...args) => (await list(...args)).status };
}

test.each([
  ['signing', (message) => message[0] === 0xfe && (message[16] & 8) !== 0],
  ['encryption', (message) => message[0] === 0xfd],
])('reads and writes with %s, and finds the KDC in DNS', async (protection, isProtected) => {
  const proxy = await startSmbProxy({ host: HOST, port: 445 });
  onTestFinished(() => proxy.stop());
  const { send } = await gatewayWith({ smb: { [protection]: 'required', port: proxy.port } });
  const [name, body] = [uniqueName(), randomBytes(2_000_000)];
  expect((await send('PUT', `/data/${name}`, { body })).status).toBe(201);
  expect((await readFile(domain.path('data', name))).equals(body)).toBe(true);
  expect((await send('GET', `/data/${name}`)).body.equals(body)).toBe(true);

  const afterLogin = proxy.log.filter(({ commands }) => !['NEGOTIATE', 'SESSION_SETUP'].includes(commands[0]));
  const requests = afterLogin.filter(({ from }) => from === 'client').flatMap(({ messages }) => messages);
  expect(new Set(requests.map(isProtected))).toEqual(new Set([true]));
});

test("every spelling of a login has its user's rights and locks, and another user has neither", async () => {
  const { send, statusOf } = await gatewayWith();
  const path = `/data/${uniqueName()}`;
  const token = (await send('LOCK', path, { body: LOCK })).headers['lock-token'];
  const put = async (user) => (await send('PUT', path, { user, body: user, headers: { if: `(${token})` } })).status;
  for (const user of spellings('ann')) {
    expect([user, await statusOf(user, '/staff/'), await put(user)]).toEqual([user, 207, 204]);
  }
  expect([await statusOf('bob', '/staff/'), await put('bob')]).toEqual([403, 423]);
  expect(await statusOf('OTHER\\ann')).toBe(401);
});

test('a wrong password gets 401 beside a session with the right one, and counts once', async () => {
  const { username } = await newUser();
  const { statusOf } = await gatewayWith({ root: [`//${HOST}/data`, '//dc1/staff'], kerberos: { allowNtlm: true } });
  expect(await statusOf(username)).toBe(207);
  for (const path of ['/', '/data/', '/staff/']) expect(await statusOf(username, path, 'wrong')).toBe(401);
  expect(await domain.wrongPasswords(username)).toBe(1);
});

test('an expired password gets 401, and the log says why', async () => {
  const { username } = await newUser({ pwdLastSet: '0' });
  const { statusOf, log } = await gatewayWith();
  expect(await statusOf(username)).toBe(401);
  expect(log()).toMatch(/password has expired/);
  expect(log()).not.toContain(PASSWORD);
});

test('a KDC that is down gives 502 and no throttling, and the login works once it is back', async () => {
  const relay = await kdcRelay();
  const { list, statusOf, log } = await gatewayWith({ kerberos: { kdc: relay.kdc } });
  relay.down = true;
  for (let i = 0; i < 7; i++)
    expect(await list('ann')).toMatchObject({ status: 502, text: expect.stringMatching(/Kerberos/) });
  expect(log()).toMatch(/no KDC of the realm CORP.EXAMPLE can be reached/);
  relay.down = false;
  expect(await statusOf('ann')).toBe(207);
});

test('a ticket from the KDC opens not even the top level until a file server accepts it', async () => {
  await newUser({ servicePrincipalName: 'cifs/localhost', 'msDS-SupportedEncryptionTypes': '24' });
  const { statusOf, log } = await gatewayWith({ root: ['//localhost/data'] });
  expect(await statusOf('ann', '/')).toBe(502);
  expect(log()).toMatch(/file server refused the ticket for cifs\/localhost/);
});

test('a lock holds, and its owner writes, after the ticket has expired', async () => {
  const relay = await kdcRelay();
  const { send, statusOf } = await gatewayWith({
    kerberos: { kdc: relay.kdc, confFile: await krb5Conf('ticket_lifetime = 3s') },
  });
  const name = uniqueName();
  const token = (await send('LOCK', `/data/${name}`, { body: LOCK })).headers['lock-token'];
  const write = async () =>
    (await send('PUT', `/data/${name}`, { body: 'late', headers: { if: `(${token})` } })).status;
  const asked = relay.requests.length;
  while (relay.requests.length === asked) expect(await write()).toBe(204);
  expect(await readFile(domain.path('data', name), 'utf8')).toBe('late');
  expect(await statusOf('bob')).toBe(207);
  expect((await send('DELETE', `/data/${name}`, { user: 'bob' })).status).toBe(423);
});

describe('with LDAP', () => {
  const ldap = {
    url: `ldaps://${HOST}`,
    baseDn: BASE_DN,
    method: 'search',
    bindDn: dnOf('bob'),
    bindPassword: PASSWORD,
    groups: ['unused', 'webdav'],
    homeAttribute: 'homeDirectory',
  };

  beforeAll(async () => {
    ldap.ca = await readFile(domain.ca, 'utf8');
    await domain.addUser('Carol (sales)', {
      sAMAccountName: 'carol',
      homeDirectory: `\\\\${HOST}\\users\\sales\\carol`,
    });
    await domain.addGroup('sales', ['Carol (sales)']);
    await domain.addGroup('office', ['sales']);
    await domain.addGroup('webdav', ['office']);
    await mkdir(domain.path('users', 'sales', 'carol'), { recursive: true });
    await writeFile(domain.path('users', 'sales', 'carol', 'mine.txt'), 'mine');
    await writeFile(domain.path('users', 'sales', 'theirs.txt'), 'theirs');
  });

  test('a member of a nested group gets her home folder, however she spells her name', async () => {
    const { send, list } = await gatewayWith({ ldap });
    for (const user of ['carol', ...spellings('carol')]) {
      expect([user, (await send('GET', '/carol/mine.txt', { user })).text]).toEqual([user, 'mine']);
    }
    expect((await list('CAROL', '/')).text).toContain('/carol/');
    expect((await send('PUT', '/carol/new.txt', { user: 'carol', body: 'new' })).status).toBe(201);
    expect(await readFile(domain.path('users', 'sales', 'carol', 'new.txt'), 'utf8')).toBe('new');
    expect((await send('GET', '/carol/../theirs.txt', { user: 'carol' })).status).toBe(400);
  });

  test('with StartTLS too, a non-member, an unknown name and a wrong password are refused', async () => {
    const { statusOf, log } = await gatewayWith({ ldap: { ...ldap, url: `ldap://${HOST}`, startTls: true } });
    expect([await statusOf('carol'), await statusOf('ann'), await statusOf('nobody')]).toEqual([207, 401, 401]);
    expect(log()).toMatch(/in none of the groups/);
    expect(await statusOf('carol', '/data/', 'wrong')).toBe(401);
    expect(await domain.wrongPasswords('Carol (sales)')).toBe(1);
  });
});
