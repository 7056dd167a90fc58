import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { freePort } from '../../../test/fixtures/processes.js';
import { startSamba, USERS } from '../../../test/fixtures/samba.js';
import { frontOf, members, probe } from './login-support.js';
import { useSite } from './support.js';

const site = useSite({
  samba: {
    global: { 'access based share enum': 'yes' },
    shares: {
      data: {},
      'Team Photos': {},
      bobs: { 'valid users': 'bob' },
      unlisted: { browseable: 'no' },
      admin$: {},
      laser: { printable: 'yes' },
      homes: { browseable: 'no' },
    },
  },
});
// A second server, with accounts of its own.
const nas = await startSamba({
  users: { ann: USERS.ann, nina: 'nina-Secret4' },
  shares: { data: {}, media: { 'guest ok': 'yes' } },
});
afterAll(() => nas.stop());
await writeFile(nas.path('data', 'where.txt'), 'nas');

const BOB = { user: 'bob' };
const NINA = { user: 'nina', password: 'nina-Secret4' };
const start = (shares, more) => site.gateway({ shares, ...more });
const homeOf = (user, name) => join(site.samba.dir, 'homes', user, name);

describe('discovery', () => {
  test('each user sees the disk shares that the server shows to them, and can reach no other', async () => {
    const gateway = await start({ root: [site.samba.unc('')] });
    expect(await members(gateway, '/')).toEqual(['Team Photos', 'ann', 'data']);
    expect(await members(gateway, '/', BOB)).toEqual(['Team Photos', 'bob', 'bobs', 'data']);
    expect(await probe(gateway, {}, '/team%20photos/')).toBe(207);
    for (const name of ['bobs', 'bob', 'unlisted', 'admin$', 'IPC$', 'laser']) {
      expect(await probe(gateway, {}, `/${name}/`), name).toBe(404);
    }
  });

  test('a share that is named is served even if the server hides it, and valid users still decides', async () => {
    const gateway = await start({ root: ['unlisted', 'admin$', 'bobs'].map(site.samba.unc) });
    expect(await members(gateway, '/')).toEqual(['admin$', 'bobs', 'unlisted']);
    expect(await probe(gateway, {}, '/unlisted/')).toBe(207);
    expect(await probe(gateway, {}, '/admin$/')).toBe(207);
    expect(await probe(gateway, BOB, '/bobs/')).toBe(207);
    expect(await probe(gateway, {}, '/bobs/')).toBe(403);
  });

  test('requests within a discovered share do not list the shares again', async () => {
    await site.write({ 'a.txt': 'a' });
    const server = await frontOf(site.samba);
    const gateway = await start({ root: [server.unc('')] });
    await gateway.get(site.url('a.txt'));
    const before = server.sent().length;
    expect((await gateway.get(site.url('a.txt'))).text).toBe('a');
    expect(server.sent().slice(before)).toHaveLength(1);
  });

  test('guests get in by a null session where the server has no guest account', async () => {
    const gateway = await start({ root: [nas.unc('')] }, { auth: { anonymous: 'allow' } });
    expect(await probe(gateway, { user: null }, '/media/')).toBe(207);
    expect(await probe(gateway, { user: null }, '/data/')).toBe(401);
  });
});

describe('several servers', () => {
  test('of two shares with one name, the later wins', async () => {
    const where = async (root) => (await (await start({ root })).get('/data/where.txt')).status;
    expect(await where([site.samba.unc(), nas.unc('')])).toBe(200);
    expect(await where([nas.unc(), site.samba.unc('')])).toBe(404);
    expect(await where([site.samba.unc(''), nas.unc()])).toBe(200);
  });

  test("a server's folder also shows its named top-level shares and the home", async () => {
    const gateway = await start({
      root: [site.samba.unc('unlisted')],
      byServer: [site.samba.unc(), `//localhost:${nas.port}`],
      home: site.samba.unc('%u'),
    });
    expect(await members(gateway, '/')).toEqual(['127.0.0.1', 'ann', 'localhost', 'unlisted']);
    expect(await members(gateway, '/127.0.0.1/')).toEqual(['ann', 'data', 'unlisted']);
    expect(await members(gateway, '/LOCALHOST/')).toEqual(['data', 'media']);
    expect((await gateway.copy('/localhost/data/where.txt', `/127.0.0.1${site.url('copy.txt')}`)).status).toBe(201);
    expect(await site.read('copy.txt')).toBe('nas');
  });

  test('an account on one server opens that server alone, and the other is asked once', async () => {
    const first = await frontOf(site.samba);
    const gateway = await start({ root: [first.unc(''), nas.unc('media'), first.unc('unlisted')] });
    for (let i = 0; i < 2; i++) {
      expect(await members(gateway, '/', NINA)).toEqual(['media', 'unlisted']);
      expect(await probe(gateway, NINA, '/media/')).toBe(207);
      expect(await probe(gateway, NINA, '/unlisted/')).toBe(401);
    }
    expect(first.logons()).toEqual(['nina']);
  });
});

describe('a dead server', () => {
  test('that refuses connections hides no other, and its own paths give 502', async () => {
    const port = await freePort();
    const gateway = await start({
      root: [`//127.0.0.1:${port}/gone`, site.samba.unc(), `//127.0.0.1:${port}`],
      byServer: [`//localhost:${port}`],
    });
    expect(await members(gateway, '/')).toEqual(['data', 'gone', 'localhost']);
    expect(await probe(gateway, {}, '/data/')).toBe(207);
    for (const path of ['/gone/', '/perhaps-its-own/', '/localhost/', '/localhost/x/']) {
      expect(await gateway.status('PROPFIND', path, { headers: { depth: '1' } }), path).toBe(502);
    }
    expect(await probe(gateway, { password: 'wrong' })).toBe(401);
  });

  test('that is the only one lets nobody in', async () => {
    expect(await probe(await start({ root: [`//127.0.0.1:${await freePort()}/data`] }))).toBe(502);
  });

  test('that says nothing stalls no other, and shows again when it is back', async () => {
    const silent = await frontOf(nas);
    silent.silence();
    // Waiting for it would outlast the test.
    const smb = { timeoutSeconds: 600, connectTimeoutSeconds: 600 };
    const gateway = await start({ root: [silent.unc('media'), site.samba.unc('unlisted'), silent.unc('')] }, { smb });
    expect(await members(gateway, '/')).toEqual(['media', 'unlisted']);
    expect(await probe(gateway, BOB, '/unlisted/')).toBe(207);
    expect(await probe(gateway, {}, '/data/')).toBe(504);
    silent.revive();
    await expect.poll(() => members(gateway, '/')).toEqual(['data', 'media', 'unlisted']);
  });

  test('that says nothing gives 504 on its own paths', async () => {
    const silent = await frontOf(nas);
    silent.silence();
    expect(await probe(await start({ root: [silent.unc()] }, { smb: { connectTimeoutSeconds: 0.1 } }))).toBe(504);
  });

  test('keeps its shares in the list, and no share of the same name stands in for one', async () => {
    const server = await frontOf(nas);
    const gateway = await start({ root: [site.samba.unc(), server.unc('')] });
    expect(await members(gateway, '/')).toEqual(['data', 'media']);
    server.onRequest = () => server.cut();
    expect(await members(gateway, '/')).toEqual(['data', 'media']);
    for (const user of ['ann', 'bob']) {
      expect((await gateway.put(site.url('stray.txt'), 'x', {}, { user })).status).toBe(502);
    }
    expect(await site.names()).toEqual([]);
  });
});

describe('homes', () => {
  test("a pattern gives each user their own share of [homes], and nobody else's", async () => {
    const gateway = await start({ home: site.samba.unc('%u') });
    expect((await gateway.put('/ann/a.txt', 'mine', {}, { user: 'FILES\\ANN', password: USERS.ann })).status).toBe(201);
    expect(await readFile(homeOf('ann', 'a.txt'), 'utf8')).toBe('mine');
    expect(await members(gateway, '/', BOB)).toEqual(['bob']);
    expect((await gateway.get('/ann/a.txt', {}, BOB)).status).toBe(404);
  });

  test('a home that is a folder is a root: nothing leads above it, and it cannot be removed', async () => {
    await site.write({ 'ann/a.txt': 'ann', 'bob/b.txt': 'bob' });
    const gateway = await start({ home: site.samba.unc(`data/${site.folder}/%u`) });
    expect(await members(gateway, '/ann/')).toEqual(['a.txt']);
    expect((await gateway.lock('/ann/a.txt')).text).toContain('<D:lockroot><D:href>/ann/a.txt<');
    expect((await gateway.get('/ann/%2E%2E/bob/b.txt')).status).toBe(400);
    expect(await gateway.status('DELETE', '/bob/', BOB)).toBe(403);
    for (const user of ['ann/../bob', 'ann/..', '..\\ann', '../bob@ann']) {
      expect(await probe(gateway, { user, password: USERS.ann }, '/bob/'), user).toBe(401);
    }
  });

  test('the name `homes` means each their own folder, for the cache and for locks', async () => {
    const shares = { root: [site.samba.unc('homes')], home: site.samba.unc('%u') };
    const gateway = await start(shares, { cache: { enabled: true } });
    for (const user of ['ann', 'bob']) await mkdir(homeOf(user, `docs/of-${user}`), { recursive: true });
    expect(await members(gateway, '/homes/docs/')).toEqual(['of-ann']);
    expect(await members(gateway, '/homes/docs/', BOB)).toEqual(['of-bob']);
    expect((await gateway.lock('/homes/docs/x.txt', { scope: 'shared' })).status).toBe(201);
    expect((await gateway.put('/homes/docs/x.txt', 'bob', {}, BOB)).status).toBe(201);
    expect((await gateway.put('/ann/docs/x.txt', 'no token')).status).toBe(423);
  });
});

describe('with the base path elsewhere', () => {
  const claiming = () => site.gateway({ basePath: '/web/folders', claimRoot: true });

  test('a WebDAV client can work from /, and walk down to the base path', async () => {
    const gateway = await claiming();
    expect(await probe(gateway, { user: null })).toBe(401);
    expect(Object.keys(await gateway.list('/'))).toContain('/data/');
    expect(Object.keys(await gateway.list('/web'))).toEqual(['/web/', '/web/folders/']);
    expect(Object.keys(await gateway.list('/web/folders'))).toContain('/web/folders/data/');
    expect((await gateway.put(site.url('a.txt'), 'a', { expect: '100-continue' })).status).toBe(201);
    expect((await gateway.move(site.url('a.txt'), site.url('b.txt'))).status).toBe(201);
    expect((await gateway.get(`/web/folders${site.url('b.txt')}`)).text).toBe('a');
  });

  test('a browser is sent to the base path', async () => {
    const gateway = await claiming();
    const target = async (path) => (await gateway.get(path, { accept: 'text/html' }, { user: null })).headers.location;
    expect(await target('/')).toBe('/web/folders/');
    expect(await target('//data/a%20b/')).toBe('/web/folders/data/a%20b/');
  });

  test('without claimRoot, nothing is served outside it', async () => {
    const gateway = await site.gateway({ basePath: '/dav' });
    for (const path of ['/', '/data/']) expect(await probe(gateway, {}, path)).toBe(404);
  });
});
