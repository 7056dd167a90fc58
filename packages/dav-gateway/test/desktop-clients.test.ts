// Request sequences of clients that cannot run here, replayed from their public descriptions.
import { stat } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { basic } from '../../../test/fixtures/gateway.js';
import { USERS } from '../../../test/fixtures/samba.js';
import { lockBody, multistatus, propfindBody, set, updateBody, useSite } from './support.js';

const site = useSite({
  samba: {
    global: { 'map to guest': 'Bad User' },
    shares: { data: {}, open: { 'guest ok': 'yes', 'read only': 'yes', 'write list': 'ann' } },
  },
});

/** Sends each step as this client would, and checks its status. */
const clientWith = (common) => async (method, name, status, headers, body) => {
  const response = await site.dav.request(method, site.url(name), { headers: { ...common, ...headers }, body });
  expect(`${method} ${name}: ${response.status}`, response.text).toBe(`${method} ${name}: ${status}`);
  return response;
};

describe('Explorer', () => {
  const explorer = clientWith({
    'user-agent': 'Microsoft-WebDAV-MiniRedir/10.0.19045',
    translate: 'f',
    authorization: basic('FILES\\ann', USERS.ann),
  });
  const [created, modified] = ['Sat, 03 Feb 2001 04:05:06 GMT', 'Sat, 05 Apr 2003 06:07:08 GMT'];
  const win32 = (attributes) =>
    updateBody(
      set(
        `<Z:Win32CreationTime>${created}</Z:Win32CreationTime><Z:Win32LastAccessTime>${modified}</Z:Win32LastAccessTime>` +
          `<Z:Win32LastModifiedTime>${modified}</Z:Win32LastModifiedTime><Z:Win32FileAttributes>${attributes}</Z:Win32FileAttributes>`,
      ),
    );

  test.each([
    ['after', '00000020', 'short'],
    ['before', '00000020', 'short'],
    ['after', '00000023', 'short'],
    ['before', '00000023', 'short'],
    ['before', '00000023', 'long'],
  ])('copies a file in, with PROPPATCH %s the data, attributes %s and a %s body', async (order, attributes, length) => {
    const content = 'report '.repeat(length === 'long' ? 100_000 : 1);
    await explorer('OPTIONS', '', 200);
    await explorer('PROPFIND', 'Report.txt', 404, { depth: '0' });
    await explorer('PUT', 'Report.txt', 201, {}, '');
    const lock = await explorer(
      'LOCK',
      'Report.txt',
      200,
      { timeout: 'Second-3600' },
      lockBody('exclusive', '<D:href>FILES\\ann</D:href>'),
    );
    const token = { if: `(${lock.headers['lock-token']})` };
    const patch = async () => {
      const result = multistatus(await explorer('PROPPATCH', 'Report.txt', 207, token, win32(attributes)));
      expect(Object.values(result[site.url('Report.txt')].statuses)).toEqual([200, 200, 200, 200]);
    };
    if (order === 'before') await patch();
    await explorer('HEAD', 'Report.txt', 200);
    await explorer('PUT', 'Report.txt', 204, token, content);
    if (order === 'after') await patch();
    await explorer('UNLOCK', 'Report.txt', 204, { 'lock-token': lock.headers['lock-token'] });

    expect((await site.read('Report.txt')) === content).toBe(true);
    expect(await site.names()).toEqual(['Report.txt']);
    expect(
      multistatus(await explorer('PROPFIND', '', 207, { depth: '1' }))[site.url('Report.txt')].values,
    ).toMatchObject({
      Win32CreationTime: created,
      Win32LastModifiedTime: modified,
      Win32FileAttributes: attributes,
    });
    await explorer('PUT', 'Report.txt', attributes === '00000023' ? 403 : 204, {}, 'later');
  });
});

describe('Office', () => {
  const office = clientWith({
    'user-agent': 'Microsoft Office Word 2014',
    'content-type': 'text/xml; charset="utf-8"',
  });
  const lock = async (name, status) =>
    (await office('LOCK', name, status, { timeout: 'Second-3600' }, lockBody())).headers['lock-token'];

  test('saves by moving a temporary file over the one that it has locked', async () => {
    await site.write({ 'Plan.docx': 'version 0' });
    await office('HEAD', '', 200);
    const original = await lock('Plan.docx', 200);
    expect((await office('GET', 'Plan.docx', 200)).text).toBe('version 0');
    await office('PUT', '~$Plan.docx', 201, {}, 'ann');
    for (const version of ['version 1', 'version 2']) {
      await office('PUT', '~WRD0001.tmp', 201, {}, '');
      const temporary = await lock('~WRD0001.tmp', 200);
      await office('PUT', '~WRD0001.tmp', 204, { 'lock-token': temporary }, version);
      await office('MOVE', '~WRD0001.tmp', 204, {
        if: `(${temporary})`,
        destination: site.dav.url + site.url('Plan.docx'),
      });
      expect(await site.read('Plan.docx')).toBe(version);
      expect((await site.dav.put(site.url('Plan.docx'), 'intruder', {}, { user: 'bob' })).status).toBe(423);
      await office('LOCK', 'Plan.docx', 200, { 'lock-token': original });
    }
    await office('DELETE', '~$Plan.docx', 204);
    await office('UNLOCK', 'Plan.docx', 204, { 'lock-token': original.slice(1, -1) });
    expect(await site.names()).toEqual(['Plan.docx']);
  });

  test("cannot save that way over another user's lock", async () => {
    await site.dav.lock(site.url('Plan.docx'), { user: 'bob' });
    await office('MOVE', 'new.tmp', 423, { if: `(${await lock('new.tmp', 201)})`, destination: site.url('Plan.docx') });
  });

  test('2003 gets no lockroot, and others do', async () => {
    const old = { 'user-agent': 'Microsoft Data Access Internet Publishing Provider DAV' };
    expect((await office('LOCK', 'a.doc', 201, old, lockBody())).text).not.toContain('lockroot');
    expect((await office('PROPFIND', 'a.doc', 207, { ...old, depth: '0' })).text).not.toContain('lockroot');
    expect((await office('PROPFIND', 'a.doc', 207, { depth: '0' })).text).toContain('lockroot');
  });
});

describe('Finder', () => {
  const finder = clientWith({ 'user-agent': 'WebDAVFS/3.0.0 (03008000) Darwin/24.4.0 (arm64)' });
  const decomposed = (name) => encodeURI(name.normalize('NFD'));

  test('mounts, and saves a file with its ._ companion', async () => {
    await site.write({ 'Bücher/': '' });
    expect((await finder('OPTIONS', '', 200)).headers.dav.split(', ')).toContain('2');
    const quota = propfindBody('<D:quota-available-bytes/><D:quota-used-bytes/><D:quota/><D:quotaused/>');
    const { statuses } = multistatus(await finder('PROPFIND', '', 207, { depth: '0' }, quota))[site.url()];
    expect(Object.values(statuses)).toEqual([404, 404, 404, 404]);

    const files = { 'Bücher/Café.txt': 'content', 'Bücher/._Café.txt': '\x00\x05\x16\x07 resource fork' };
    for (const [name, content] of Object.entries(files)) {
      const path = decomposed(name);
      await finder('PROPFIND', path, 404, { depth: '0' });
      await finder('PUT', path, 201, {}, '');
      const token = (await finder('LOCK', path, 200, { depth: '0', timeout: 'Second-600' }, lockBody())).headers[
        'lock-token'
      ];
      // The announced length is only a hint.
      await finder('PUT', path, 204, { if: `(${token})`, 'x-expected-entity-length': '4096' }, [Buffer.from(content)]);
      await finder('UNLOCK', path, 204, { 'lock-token': token });
      expect(await finder('GET', path, 200)).toMatchObject({
        text: content,
        headers: { 'content-length': `${content.length}` },
      });
    }
    const listing = multistatus(await finder('PROPFIND', decomposed('Bücher/'), 207, { depth: '1' }));
    expect(Object.keys(listing).sort()).toEqual(
      ['Bücher/', ...Object.keys(files)].map((name) => site.url(decomposed(name))).sort(),
    );
    expect((await site.names()).filter((name) => !name.includes('/'))).toEqual(['Bücher']);
  });

  test('finds each name in the form that it has, the exact one first', async () => {
    const [nfc, nfd] = ['\u00e9', 'e\u0301'];
    await site.write({
      [`${nfc}1/${nfd}2/${nfc}3`]: 'mixed',
      [`both ${nfc}`]: 'composed',
      [`both ${nfd}`]: 'decomposed',
    });
    for (const e of [nfc, nfd]) expect((await finder('GET', encodeURI(`${e}1/${e}2/${e}3`), 200)).text).toBe('mixed');
    await finder('PUT', encodeURI(`${nfd}1/${nfd}2/${nfd}3`), 204, {}, 'saved');
    expect(await site.names(`${nfc}1`)).toEqual([`${nfd}2`, `${nfd}2/${nfc}3`]);
    expect((await finder('GET', encodeURI(`both ${nfc}`), 200)).text).toBe('composed');
    expect((await finder('GET', encodeURI(`both ${nfd}`), 200)).text).toBe('decomposed');
  });
});

test('LibreOffice is promised locks only where LOCK can grant them', async () => {
  await site.write({ 'open.odt': '', 'fixed.odt': '' });
  await site.dav.patch(site.url('fixed.odt'), set('<D:isreadonly>1</D:isreadonly>'));
  for (const [path, promised] of [
    [site.url('open.odt'), true],
    [site.url('fixed.odt'), false],
    ['/', false],
  ]) {
    const { elements } = await site.dav.properties(path, '<D:supportedlock/>');
    expect([elements.supportedlock.children.length > 0, (await site.dav.lock(path)).status === 200]).toEqual([
      promised,
      promised,
    ]);
  }
});

test('davfs2 locks a name before it creates the file', async () => {
  const lock = await site.dav.lock(site.url('new.txt'));
  expect([lock.status, await site.read('new.txt')]).toEqual([201, '']);
  expect((await site.dav.put(site.url('new.txt'), 'text', lock.if)).status).toBe(204);
});

test('gvfs walks up the folders without trailing slashes, and is never redirected', async () => {
  for (const path of [`/data/${site.folder}`, '/data', '/']) {
    expect((await site.dav.request('OPTIONS', path)).headers.dav).toBe('1, 2, 3');
    expect(Object.keys(await site.dav.list(path))[0]).toBe(path.replace(/\/?$/, '/'));
    expect(await site.dav.status('GET', path)).toBe(200);
  }
});

test('KDE gets a challenge, not 403, where a guest lacks rights', async () => {
  const gateway = await site.gateway({ auth: { anonymous: 'allow' } });
  await site.write({ 'a.txt': 'public' }, 'open');
  const [path, guest] = [site.url('a.txt', 'open'), { user: null }];
  expect((await gateway.get(path, {}, guest)).text).toBe('public');
  const destination = `webdav://127.0.0.1${site.url('b.txt', 'open')}`;
  expect(await gateway.move(path, destination, {}, guest)).toMatchObject({
    status: 401,
    headers: { 'www-authenticate': expect.any(String) },
  });
  expect((await gateway.move(path, destination, {}, { user: 'bob' })).status).toBe(403);
  expect((await gateway.move(path, destination)).status).toBe(201);
});

test('WinSCP sets the time through getlastmodified, with an unpadded day', async () => {
  await site.write({ 'a.txt': '' });
  await site.dav.patch(site.url('a.txt'), set('<D:getlastmodified>Sun, 9 Sep 2001 01:46:40 GMT</D:getlastmodified>'));
  expect(Math.floor((await stat(site.disk('a.txt'))).mtimeMs)).toBe(1e12);
});

test('rclone gets hrefs in the case that it asked in', async () => {
  await site.write({ 'Sub/File.txt': '' });
  const path = site.url('sub/').toUpperCase();
  expect(Object.keys(await site.dav.list(path))).toEqual([path, `${path}File.txt`]);
});
