import { once } from 'node:events';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { scratchFolder } from '../../../test/fixtures/command.js';
import { frontOf } from './login-support.js';
import { lockBody, multistatus, set, updateBody, useSite } from './support.js';

const site = useSite({ samba: { shares: { data: {}, other: {}, archive: { 'read only': 'yes' } } } });
const BOB = { user: 'bob' };
const file = () => site.url('dir/a.txt');
const put = async (path, headers, options) => (await site.dav.put(path, 'new', headers, options)).status;

beforeEach(() => site.write({ 'dir/a.txt': 'old', 'spare.txt': 'spare' }));

test('a lock stops every change by those without it', async () => {
  await site.dav.lock(file());
  const attempts = [
    ['PUT', file()],
    ['DELETE', file()],
    ['DELETE', site.url('dir')],
    ['PROPPATCH', file(), { body: updateBody(set('<x:a/>')) }],
    ['LOCK', file(), { body: lockBody('shared') }],
    ['MOVE', file(), { headers: { destination: site.url('new') } }],
    ['MOVE', site.url('dir'), { headers: { destination: site.url('new') } }],
    ['MOVE', site.url('spare.txt'), { headers: { destination: file() } }],
    ['COPY', site.url('spare.txt'), { headers: { destination: site.url('dir') } }],
  ];
  for (const [method, path, options] of attempts) {
    const { status, text } = await site.dav.request(method, path, options);
    expect({ method, status, text }).toEqual({
      method,
      status: 423,
      text: expect.stringContaining(`<D:href>${file()}<`),
    });
  }
  expect(await site.names()).toEqual(['dir', 'dir/a.txt', 'spare.txt']);
  expect((await site.dav.get(file(), {}, BOB)).text).toBe('old');
});

test('a lock on one file does not hinder work on its neighbours', async () => {
  await site.dav.lock(file(), BOB);
  expect(await site.dav.status('MKCOL', site.url('dir'))).toBe(405);
  expect(await put(site.url('dir/a.txt.bak'))).toBe(201);
  expect(await site.dav.patch(site.url('dir'), set('<x:a/>'))).toEqual({ a: 200 });
  expect((await site.dav.copy(site.url('dir'), site.url('copy'))).status).toBe(201);
});

test('a token is of no use to another user', async () => {
  const lock = await site.dav.lock(file());
  expect(await put(file(), lock.if, BOB)).toBe(423);
  expect(await site.dav.status('LOCK', file(), { ...BOB, headers: lock.if })).toBe(403);
  expect((await site.dav.unlock(file(), lock, BOB)).status).toBe(403);
  expect(await put(file(), lock.if, { user: 'ANN', password: site.samba.users.ann })).toBe(204);
});

test('a lock is on the file, whichever URL reaches it', async () => {
  const shares = { root: [site.samba.unc()], byServer: [site.samba.unc('DATA')] };
  const gateway = await site.gateway({ shares, locks: { crossProtocol: false } });
  await site.write({ 'caf\u00e9': 'old' });
  const lock = await gateway.lock(site.url('caf%C3%A9'));
  for (const alias of [
    site.url('CAF%C3%89').toUpperCase(),
    site.url('cafe%CC%81'),
    `/127.0.0.1${site.url('caf%C3%A9')}`,
  ]) {
    const refused = await gateway.put(alias, 'new');
    expect(refused).toMatchObject({ status: 423, text: expect.stringContaining(`<D:href>${alias}<`) });
    expect((await gateway.put(alias, 'new', lock.if)).status).toBe(204);
  }
});

test('of racing exclusive locks, exactly one is granted', async () => {
  const locks = await Promise.all(['ann', 'bob', 'ann', 'bob'].map((user) => site.dav.lock(site.url('new'), { user })));
  expect(locks.map(({ status }) => status).sort()).toEqual([201, 423, 423, 423]);
});

test('each holder of a shared lock may write, and nobody else', async () => {
  const [ann, bob] = [
    await site.dav.lock(file(), { scope: 'shared' }),
    await site.dav.lock(file(), { ...BOB, scope: 'shared' }),
  ];
  expect([await put(file(), ann.if), await put(file(), bob.if, BOB), await put(file())]).toEqual([204, 204, 423]);
  expect((await site.dav.lock(file())).status).toBe(423);
});

describe('on a folder', () => {
  test('a deep lock covers members old and new, and shows on them', async () => {
    const lock = await site.dav.lock(site.url('dir'));
    expect([await put(file()), await put(site.url('dir/b.txt'))]).toEqual([423, 423]);
    expect([await put(file(), lock.if), await put(site.url('dir/b.txt'), lock.if)]).toEqual([204, 201]);
    const { text } = await site.dav.request('PROPFIND', site.url('dir'), { headers: { depth: '1' } });
    expect(text.split(`<D:lockroot><D:href>${site.url('dir/')}</D:href>`)).toHaveLength(4);
    expect((await site.dav.unlock(file(), lock)).status).toBe(204);
    expect(await put(file())).toBe(204);
  });

  test('a lock of depth 0 guards who is a member, not what they contain', async () => {
    const { token } = await site.dav.lock(site.url('dir'), { headers: { depth: '0' } });
    expect(await put(file())).toBe(204);
    expect(await put(site.url('dir/b.txt'))).toBe(423);
    expect((await site.dav.lock(site.url('dir/b.txt'))).status).toBe(423);
    expect([await site.dav.status('MKCOL', site.url('dir/c')), await site.dav.status('DELETE', file())]).toEqual([
      423, 423,
    ]);
    expect(await put(site.url('dir/b.txt'), { if: `<${site.url('dir/')}> (<${token}>)` })).toBe(201);
  });

  test.each(['copy', 'move'])('a lock of depth 0 guards a member against a %s over it', async (verb) => {
    const { token } = await site.dav.lock(site.url('dir'), { headers: { depth: '0' } });
    const replace = (headers) => site.dav[verb](site.url('spare.txt'), file(), headers);
    expect([(await replace()).status, await site.read('dir/a.txt')]).toEqual([423, 'old']);
    expect((await replace({ if: `<${site.url('dir/')}> (<${token}>)` })).status).toBe(204);
  });

  test("a shared lock of depth 0 gives no right to the members under another's deep one", async () => {
    const deep = await site.dav.lock(site.url('dir'), { ...BOB, scope: 'shared' });
    const own = await site.dav.lock(site.url('dir'), { scope: 'shared', headers: { depth: '0' } });
    expect(await site.dav.status('DELETE', site.url('dir'), { headers: own.if })).toBe(423);
    expect((await site.dav.move(site.url('dir'), site.url('new'), own.if)).status).toBe(423);
    expect(await site.read('dir/a.txt')).toBe('old');
    expect(await site.dav.status('DELETE', site.url('dir'), { ...BOB, headers: deep.if })).toBe(204);
  });

  test.each(['', '/127.0.0.1'])('a lock above a home is shown on the home, at %s/ann/', async (server) => {
    await site.write({ 'dir/ann/sub/b.txt': 'old' });
    const home = site.samba.unc(`data/${site.folder}/dir/%u`);
    const gateway = await site.gateway({ shares: { root: [site.samba.unc()], byServer: [site.samba.unc()], home } });
    const lock = await gateway.lock(site.url());
    for (const [path, root] of [
      [`${server}/ann/sub/b.txt`, `${server}/ann/`],
      [server + site.url('dir/ann/sub/b.txt'), server + site.url()],
    ]) {
      for (const { text } of [
        await gateway.request('PROPFIND', path),
        await gateway.request('LOCK', path, { headers: lock.if }),
        await gateway.lock(path),
        await gateway.lock(`${path}.new`, { scope: 'shared' }),
        await gateway.put(path, 'new'),
      ]) {
        expect(/(?:lockroot|-lock|-submitted)><D:href>([^<]*)/.exec(text)?.[1], text).toBe(root);
      }
    }
    expect((await gateway.unlock(`${server}/ann/`, lock)).status).toBe(204);
  });

  test('a deep lock is refused over a locked member, with 207', async () => {
    await site.dav.lock(file(), BOB);
    expect(multistatus(await site.dav.lock(site.url('dir')))).toMatchObject({
      [file()]: { status: 423 },
      [site.url('dir/')]: { status: 424 },
    });
  });
});

test.each(['DELETE', 'MOVE'])('%s of its folder ends a lock', async (method) => {
  const { token } = await site.dav.lock(file());
  const headers = { if: `<${file()}> (<${token}>)`, destination: site.url('moved') };
  expect(await site.dav.status(method, site.url('dir'), { headers })).toBe(method === 'MOVE' ? 201 : 204);
  await site.dav.request('MKCOL', site.url('dir'));
  expect(await put(file(), {}, BOB)).toBe(201);
  if (method === 'MOVE') expect(await put(site.url('moved/a.txt'), {}, BOB)).toBe(204);
});

test('a lock taken during an upload stops that upload', async () => {
  const { request, response } = site.dav.begin('PUT', file(), { headers: { expect: '100-continue' } });
  await once(request, 'continue');
  expect((await site.dav.lock(file(), BOB)).status).toBe(200);
  request.end('too late');
  expect((await response).statusCode).toBe(423);
  expect(await site.read('dir/a.txt')).toBe('old');
});

test('the whole If header is evaluated', async () => {
  const { token } = await site.dav.lock(file());
  const spare = `<${site.url('spare.txt')}>`;
  const { etag } = (await site.dav.get(site.url('spare.txt'))).headers;
  const cases = [
    [`<https://proxy.example:8443${file()}> (<${token}>)`, 204],
    [`<${file()}> (<${token}>)`, 204],
    [`(<urn:other>) (<${token}> Not ["x"])`, 204],
    [`<${file()}> (<${token}> ["x"]) ${spare} ([${etag}])`, 204],
    [`<${file()}> (<${token}> ["x"]) ${spare} (Not [${etag}])`, 412],
    [`${spare} (<${token}>)`, 412],
    [`</elsewhere/x> (<${token}>)`, 412],
    [`${spare} ([${etag}])`, 423],
    ['(Not <DAV:no-lock>)', 423],
    [`<${token}>`, 400],
  ];
  for (const [header, status] of cases) expect(await put(file(), { if: header }), header).toBe(status);
});

test('a token whose lock has ended does not write', async () => {
  const lock = await site.dav.lock(file());
  await site.dav.unlock(file(), lock);
  expect([await put(file(), lock.if), await put(file(), { 'lock-token': `<${lock.token}>` })]).toEqual([412, 412]);
  expect(await site.dav.status('LOCK', file(), { headers: lock.if })).toBe(412);
  expect((await site.dav.unlock(file(), lock)).status).toBe(409);
});

test('the timeout is what was asked for, up to an hour, and a refresh sets it anew', async () => {
  const secondsIn = ({ text }) => Math.ceil(Number(/Second-(\d+)/.exec(text)[1]) / 60) * 60;
  const lock = await site.dav.lock(file());
  expect(secondsIn(lock)).toBe(3600);
  for (const [timeout, seconds] of [
    ['Second-180', 180],
    ['Infinite, Second-60', 3600],
    ['Second-4100000000', 3600],
  ]) {
    expect(secondsIn(await site.dav.request('LOCK', file(), { headers: { ...lock.if, timeout } }))).toBe(seconds);
  }
});

test('a user who may only read cannot lock', async () => {
  await site.write({ 'a.txt': 'a' }, 'archive');
  for (const path of [
    site.url('a.txt', 'archive'),
    site.url('new', 'archive'),
    site.url('', 'archive'),
    '/archive',
    '/',
  ]) {
    expect((await site.dav.lock(path)).status, path).toBe(403);
  }
});

test('a lock that cannot make its file is not left behind', async () => {
  expect((await site.dav.lock(site.url('none/a.txt'))).status).toBe(409);
  await site.write({ 'none/': '' });
  expect(await put(site.url('none/a.txt'))).toBe(201);
});

test('locks per user are limited', async () => {
  const gateway = await site.gateway({ locks: { maxPerUser: 1 } });
  await gateway.lock(file());
  expect(await gateway.lock(site.url('new'))).toMatchObject({
    status: 507,
    text: expect.stringContaining('limited to 1 locks'),
  });
  expect((await gateway.lock(site.url('new'), BOB)).status).toBe(201);
});

describe('the lock file', () => {
  test('carries locks over a restart, and holds no password', async () => {
    const stateDir = join(scratchFolder(), 'not/made/yet');
    const first = await site.gateway({ stateDir });
    const [kept, released] = [await first.lock(file()), await first.lock(site.url('spare.txt'))];
    await first.unlock(site.url('spare.txt'), released);
    const stored = await readFile(join(stateDir, 'locks.json'), 'utf8');
    expect(JSON.parse(stored)).toMatchObject({ version: 1, locks: [{ token: kept.token, user: 'ann' }] });
    expect(stored).not.toContain(site.samba.users.ann);
    await first.stop();

    const second = await site.gateway({ stateDir });
    expect((await second.put(file(), 'new', {}, BOB)).status).toBe(423);
    expect((await second.put(site.url('spare.txt'), 'new', {}, BOB)).status).toBe(204);
    // The owner's first request brings the password that the SMB open needs.
    await second.get(site.url('spare.txt'));
    await expect((await site.smb()).open(`${site.folder}/dir/a.txt`, 'r+')).rejects.toMatchObject({ code: 'EBUSY' });
    expect((await second.put(file(), 'new', kept.if)).status).toBe(204);
  });

  test('of a newer version stops the start, and is left as it is', async () => {
    const stateDir = scratchFolder();
    await writeFile(join(stateDir, 'locks.json'), '{"version":2}');
    await expect(site.gateway({ stateDir })).rejects.toThrow(/locks\.json was written by a newer smbdav/);
    expect(await readFile(join(stateDir, 'locks.json'), 'utf8')).toBe('{"version":2}');
  });

  test('that is damaged is set aside', async () => {
    const stateDir = scratchFolder();
    await writeFile(join(stateDir, 'locks.json'), '{"version":1,"locks":[{');
    expect((await (await site.gateway({ stateDir })).lock(file())).status).toBe(200);
    expect((await readdir(stateDir)).sort()).toEqual(['locks.json', expect.stringMatching(/^locks\.json\.damaged-/)]);
  });
});

test('a lock taken while a folder is being copied stops the copy from replacing that file', async () => {
  await site.write({ 'from/new.txt': 'new', 'to/old.txt': 'old' });
  const before = await site.names();
  const locks = [];
  const proxy = await frontOf(site.samba);
  proxy.onRequest = async (messages) => {
    if (locks.length > 0 || !messages[0].includes(Buffer.from('~smbdav-tmp-', 'utf16le'))) return;
    locks.push(await gateway.lock(site.url('to/old.txt'), { user: 'bob', scope: 'shared' }));
  };
  const gateway = await site.gateway({ shares: { root: [proxy.unc()] } });
  const { status } = await gateway.copy(site.url('from'), site.url('to'));
  expect([locks[0]?.status, status]).toEqual([200, 423]);
  expect(await site.names()).toEqual(before);
});
