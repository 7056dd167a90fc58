import { symlink, utimes } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { startSamba } from '../../../test/fixtures/samba.js';
import { multistatus, set, useSite } from './support.js';

const site = useSite({
  samba: {
    shares: {
      data: {},
      other: {},
      archive: { 'read only': 'yes' },
      exact: { 'case sensitive': 'yes' },
      bare: { 'ea support': 'no' },
    },
  },
});
const TREE = { 'tree/a.txt': 'a', 'tree/sub/b.txt': 'b', 'tree/empty/': '' };
const MEMBERS = ['a.txt', 'empty', 'sub', 'sub/b.txt'];

describe.each([
  ['copy', 'data'],
  ['copy', 'other'],
  ['move', 'data'],
  ['move', 'other'],
])('%s to the share %s', (verb, share) => {
  const send = async (from, to, headers) => (await site.dav[verb](site.url(from), site.url(to, share), headers)).status;

  test('carries a tree, with its times, attributes and dead properties', async () => {
    await site.write(TREE);
    await utimes(site.disk('tree/sub/b.txt'), 1e9, 1e9);
    await site.dav.patch(site.url('tree'), set('<x:color>green</x:color>'));
    await site.dav.patch(
      site.url('tree/sub/b.txt'),
      set('<x:color>red</x:color><Z:Win32FileAttributes>23</Z:Win32FileAttributes>'),
    );
    expect(await send('tree/', 'new/')).toBe(201);
    expect(await site.names('new', share)).toEqual(MEMBERS);
    expect(await site.read('new/sub/b.txt', share)).toBe('b');
    expect((await site.dav.properties(site.url('new', share))).values).toMatchObject({ color: 'green', ishidden: '0' });
    const kept = { color: 'red', Win32FileAttributes: '00000023', getlastmodified: new Date(1e12).toUTCString() };
    expect((await site.dav.properties(site.url('new/sub/b.txt', share))).values).toMatchObject(kept);
    expect((await site.names()).includes('tree')).toBe(verb === 'copy');

    const file = await site.dav[verb](site.url('new/sub/b.txt', share), site.url('single.txt'));
    expect(file.status).toBe(201);
    expect((await site.dav.properties(site.url('single.txt'))).values).toMatchObject(kept);
    expect((await site.names('new/sub', share)).length).toBe(verb === 'copy' ? 1 : 0);
  });

  test.each([
    ['a file', 'a file'],
    ['a file', 'a folder'],
    ['a folder', 'a file'],
    ['a folder', 'a folder'],
  ])('%s replaces %s, unless Overwrite is F', async (source, destination) => {
    const [from, to] = [source, destination].map((kind) => (kind === 'a file' ? '' : '/in.txt'));
    await site.write({ [`from${from}`]: 'new' });
    await site.write({ [`to${to && '/old.txt'}`]: 'old' }, share);
    await site.dav.patch(site.url('to', share), set('<x:stale>1</x:stale>'));
    expect(await send('from', 'to', { overwrite: 'F' })).toBe(412);
    expect(await site.read(`to${to && '/old.txt'}`, share)).toBe('old');
    expect(await send('from', 'to')).toBe(204);
    expect(await site.read(`to${from}`, share)).toBe('new');
    expect((await site.names('', share)).filter((name) => !name.startsWith('from'))).toEqual(
      from ? ['to', 'to/in.txt'] : ['to'],
    );
    expect((await site.dav.properties(site.url('to', share))).values.stale).toBeUndefined();
  });

  test('changes nothing when it fails', async () => {
    await site.write(TREE);
    await site.write({ 'to/keep.txt': 'keep', 'file.txt': 'keep' }, share);
    const before = [await site.names(), await site.names('', share)];
    expect(await send('none', 'to')).toBe(404);
    expect(await send('tree', 'none/to')).toBe(409);
    expect(await send('tree/a.txt', 'none/to')).toBe(409);
    expect(await send('tree', 'to', { 'if-match': '"x"' })).toBe(412);
    expect(await send('tree', 'to', { depth: '1' })).toBe(400);
    expect(await send('tree', 'to', { overwrite: 'maybe' })).toBe(400);
    const editing = await (await site.smb(share)).open(`${site.folder}/file.txt`, 'r+');
    expect([await send('tree', 'file.txt'), await send('tree/a.txt', 'file.txt')]).toEqual([423, 423]);
    await editing.close();
    expect([await site.names(), await site.names('', share)]).toEqual(before);
    expect(await site.read('file.txt', share)).toBe('keep');
  });
});

test('COPY with Depth 0 makes an empty folder', async () => {
  await site.write(TREE);
  expect((await site.dav.copy(site.url('tree'), site.url('new'), { depth: '0' })).status).toBe(201);
  expect(await site.names('new')).toEqual([]);
});

test('a destination that was set aside comes back when the source cannot take its place', async () => {
  await site.write({ 'from/open.txt': Buffer.alloc(60_000_000), 'to/keep.txt': 'keep' });
  // Samba will not rename a folder while this user has a file in it open.
  const { request, response } = site.dav.begin('GET', site.url('from/open.txt'));
  request.end();
  await response;
  expect((await site.dav.move(site.url('from'), site.url('to'))).status).toBe(403);
  request.destroy();
  expect(await site.names()).toEqual(['from', 'from/open.txt', 'to', 'to/keep.txt']);
});

describe('a destination that is the source', () => {
  test.each(['T', 'F'])('in another case is a rename, with Overwrite %s', async (overwrite) => {
    await site.write({ test: 'file', 'dir/in.txt': 'in' });
    expect((await site.dav.move(site.url('test'), site.url('Test'), { overwrite })).status).toBe(201);
    expect((await site.dav.move(site.url('dir'), site.url('DIR'), { overwrite })).status).toBe(201);
    expect(await site.names()).toEqual(['DIR', 'DIR/in.txt', 'Test']);
    expect(await site.read('Test')).toBe('file');
  });

  test('in another Unicode form is a rename', async () => {
    await site.write({ 'e\u0301': 'file' });
    expect((await site.dav.move(site.url('e%CC%81'), site.url('%C3%A9'))).status).toBe(201);
    expect(await site.names()).toEqual(['\u00e9']);
  });

  test('is another file on a case-sensitive share', async () => {
    await site.write({ a: 'small', A: 'capital' }, 'exact');
    const move = (overwrite) => site.dav.move(site.url('a', 'exact'), site.url('A', 'exact'), { overwrite });
    expect([(await move('F')).status, (await move('T')).status]).toEqual([412, 204]);
    expect(await site.names('', 'exact')).toEqual(['A']);
    expect(await site.read('A', 'exact')).toBe('small');
  });

  test('or lies inside it, or contains it, is refused', async () => {
    await site.write(TREE);
    const pairs = [
      ['tree', 'tree'],
      ['tree', 'TREE/sub/in'],
      ['tree/sub/b.txt', 'tree/sub'],
      ['tree/a.txt', 'tree/a.txt'],
    ];
    for (const verb of ['copy', 'move']) {
      for (const [from, to] of pairs) expect((await site.dav[verb](site.url(from), site.url(to))).status).toBe(403);
    }
    expect((await site.dav.copy(site.url('tree/a.txt'), site.url('tree/A.txt'))).status).toBe(403);
    expect(await site.names('tree')).toEqual(MEMBERS);
  });

  test('by way of a link is refused', async () => {
    await site.write(TREE);
    await symlink('tree', site.disk('link'));
    for (const name of ['a.txt', 'sub']) {
      expect((await site.dav.move(site.url(`tree/${name}`), site.url(`link/${name}`))).status).toBe(403);
    }
    expect(await site.names('tree')).toEqual(MEMBERS);
  });
});

describe('with a second server', () => {
  test('files and trees move there, but never onto themselves', async ({ onTestFinished }) => {
    const second = await startSamba({ shares: { far: {}, same: { path: site.samba.path('data') } } });
    onTestFinished(() => second.stop());
    const gateway = await site.gateway({ shares: { root: [site.samba.unc(), second.unc('far'), second.unc('same')] } });
    await site.write(TREE);
    for (const name of ['tree', 'tree/a.txt']) {
      expect((await gateway.move(site.url(name), site.url(name, 'same'))).status).toBe(403);
    }
    expect((await gateway.move(site.url('tree/a.txt'), '/far/a.txt')).status).toBe(201);
    expect((await gateway.copy('/far/a.txt', site.url('tree/again.txt'))).status).toBe(201);
    expect((await gateway.move(site.url('tree'), '/far/tree')).status).toBe(201);
    expect((await second.smbclient('far', 'get tree/again.txt -; get tree/sub/b.txt -')).stdout).toMatch(/^ab/);
    expect(await site.names()).toEqual([]);
  });
});

describe('MOVE to another share', () => {
  test('from a read-only share copies nothing', async () => {
    await site.write(TREE, 'archive');
    for (const name of ['tree', 'tree/a.txt'])
      expect((await site.dav.move(site.url(name, 'archive'), site.url('new'))).status).toBe(403);
    expect(await site.names()).toEqual([]);
  });

  test('leaves a file that someone is editing at the source, and says so', async () => {
    await site.write(TREE);
    await (await site.smb()).open(`${site.folder}/tree/sub/b.txt`, 'r+');
    const result = multistatus(await site.dav.move(site.url('tree'), site.url('new', 'other')));
    expect(result).toEqual({ [site.url('tree/sub/b.txt')]: expect.objectContaining({ status: 423 }) });
    expect(await site.names('tree')).toEqual(['sub', 'sub/b.txt']);
    expect(await site.names('new', 'other')).toEqual(MEMBERS);
  });

  test('is refused if it would lose dead properties, while COPY goes ahead', async () => {
    await site.write({ 'a.txt': 'a' });
    await site.dav.patch(site.url('a.txt'), set('<x:color>red</x:color>'));
    expect((await site.dav.move(site.url('a.txt'), site.url('a.txt', 'bare'))).status).toBe(409);
    expect(await site.names('', 'bare')).toEqual([]);
    expect((await site.dav.copy(site.url('a.txt'), site.url('a.txt', 'bare'))).status).toBe(201);
  });
});

describe('a link to a folder', () => {
  test.each(['DELETE', 'MOVE'])('is removed by %s without emptying that folder', async (method) => {
    await site.write({ ...TREE, 'holder/own.txt': 'own' });
    await symlink('../tree', site.disk('holder/link'));
    await symlink('tree', site.disk('top'));
    for (const name of ['holder', 'top']) {
      expect(
        await site.dav.status(method, site.url(name), { headers: { destination: site.url(name, 'other') } }),
      ).toBeLessThan(205);
    }
    expect(await site.names()).toEqual(['tree', ...MEMBERS.map((name) => `tree/${name}`)]);
  });

  test('that contains it is not copied for ever', async () => {
    await site.write(TREE);
    await symlink('..', site.disk('tree/sub/loop'));
    expect(Object.keys(multistatus(await site.dav.copy(site.url('tree'), site.url('new'))))).toEqual([
      site.url('tree/sub/loop/'),
    ]);
    expect(await site.names('new')).toEqual(MEMBERS);
  });
});

test.each(['https://proxy.example:8443', 'webdav://127.0.0.1', ''])(
  'Destination may start with "%s"',
  async (origin) => {
    await site.write({ 'a.txt': 'a' });
    expect((await site.dav.move(site.url('a.txt'), origin + site.url('b%20c.txt'))).status).toBe(201);
    expect(await site.names()).toEqual(['b c.txt']);
  },
);

test('a Destination that is missing, relative or outside the base path is refused', async () => {
  const gateway = await site.gateway({ basePath: '/dav' });
  await site.write({ 'a.txt': 'a' });
  const source = `/dav${site.url('a.txt')}`;
  expect(await gateway.status('MOVE', source)).toBe(400);
  expect((await gateway.move(source, 'b.txt')).status).toBe(400);
  expect((await gateway.move(source, site.url('b.txt'))).status).toBe(502);
});

test('shares and virtual folders cannot be deleted, moved or overwritten', async () => {
  await site.write(TREE);
  for (const fixed of ['/', '/other', '/other/']) {
    expect(await site.dav.status('DELETE', fixed)).toBe(403);
    expect(await site.dav.status('MKCOL', fixed)).toBe(405);
    expect((await site.dav.move(fixed, site.url('new'))).status).toBe(403);
    expect((await site.dav.move(site.url('tree'), fixed)).status).toBe(403);
    expect((await site.dav.copy(site.url('tree'), fixed)).status).toBe(403);
  }
  expect(await site.dav.status('MKCOL', '/new')).toBe(403);
  expect(await site.names('', 'other')).toEqual([]);
});

test('DELETE respects preconditions, Depth and the read-only attribute', async () => {
  await site.write(TREE);
  await site.dav.patch(site.url('tree/sub/b.txt'), set('<D:isreadonly>1</D:isreadonly>'));
  expect(await site.dav.status('DELETE', site.url('tree/a.txt'), { headers: { 'if-match': '"x"' } })).toBe(412);
  expect(await site.dav.status('DELETE', site.url('tree'), { headers: { depth: '0' } })).toBe(400);
  expect(await site.dav.status('DELETE', site.url('tree/sub/b.txt'))).toBe(403);
  expect(await site.names('tree')).toEqual(MEMBERS);
});
