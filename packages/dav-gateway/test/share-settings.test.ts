// Shares whose smb.conf settings change what names mean, or what may be done. The cache is on, as it is for users.
import { describe, expect, test } from 'vitest';
import { members } from './login-support.js';
import { set, updateBody, useSite } from './support.js';

const site = useSite({
  gateway: { cache: { enabled: true } },
  samba: {
    shares: {
      data: {},
      archive: { 'read only': 'yes', 'write list': 'bob' },
      dots: { 'hide dot files': 'yes' },
      vetoed: { 'veto files': '/*.key/private/' },
      exact: { 'case sensitive': 'yes' },
      mangled: { 'mangled names': 'yes' },
    },
  },
});

test('read only: every change is refused, except for the write list', async () => {
  const url = (name) => site.url(name, 'archive');
  await site.write({ 'a.txt': 'kept' }, 'archive');
  const { dav } = site;
  const refused = [
    await dav.put(url('a.txt'), 'x'),
    await dav.put(url('b.txt'), 'x'),
    await dav.request('MKCOL', url('new')),
    await dav.request('DELETE', url('a.txt')),
    await dav.move(url('a.txt'), url('b.txt')),
    await dav.copy(url('a.txt'), url('b.txt')),
    await dav.lock(url('a.txt')),
    await dav.request('PROPPATCH', url('a.txt'), { body: updateBody(set('<x:note>n</x:note>')) }),
  ];
  expect(refused.map(({ status }) => status)).toEqual(Array(8).fill(403));
  expect((await dav.copy(url('a.txt'), site.url('out.txt'))).status).toBe(201);
  expect([await site.names('', 'archive'), await site.read('a.txt', 'archive')]).toEqual([['a.txt'], 'kept']);
  expect((await dav.put(url('a.txt'), 'by bob', {}, { user: 'bob' })).status).toBe(204);
});

test('hide dot files: they are listed as hidden, and work as any other', async () => {
  const url = (name) => site.url(name, 'dots');
  await site.write({ '.profile': 'old', '.git/config': 'c' }, 'dots');
  expect(await members(site.dav, url())).toEqual(['.git', '.profile']);
  const attributes = async (name) =>
    Number.parseInt((await site.dav.properties(url(name), '<Z:Win32FileAttributes/>')).values.Win32FileAttributes, 16);
  expect((await attributes('.profile')) & 2).toBe(2);
  expect((await site.dav.put(url('.profile'), 'new')).status).toBe(204);
  expect((await site.dav.put(url('._fork'), 'fork')).status).toBe(201);
  expect((await site.dav.put(url('plain'), 'plain')).status).toBe(201);
  expect((await attributes('plain')) & 2).toBe(0);
  expect(await site.dav.status('DELETE', url('.git'))).toBe(204);
  expect([await site.names('', 'dots'), await site.read('.profile', 'dots')]).toEqual([
    ['._fork', '.profile', 'plain'],
    'new',
  ]);
});

describe('veto files', () => {
  const url = (name) => site.url(name, 'vetoed');

  test('a vetoed name cannot be seen, read or made', async () => {
    await site.write({ 'a.key': 'secret', 'private/b.txt': 'secret', 'c.txt': 'c' }, 'vetoed');
    expect(await members(site.dav, url())).toEqual(['c.txt']);
    for (const name of ['a.key', 'private/b.txt']) expect((await site.dav.get(url(name))).status).toBe(404);
    expect((await site.dav.put(url('a.key'), 'x')).status).toBe(403);
    expect((await site.dav.move(url('c.txt'), url('a.key'))).status).toBe(403);
    expect(await site.dav.status('MKCOL', url('private'))).toBe(403);
    expect(await site.names('', 'vetoed')).toEqual(['a.key', 'c.txt', 'private', 'private/b.txt']);
    expect(await site.read('a.key', 'vetoed')).toBe('secret');
  });

  test('deleting a folder that holds one fails, and leaves it in place', async () => {
    await site.write({ 'dir/a.key': 'secret' }, 'vetoed');
    expect(await site.dav.status('DELETE', url('dir'))).toBe(409);
    expect(await site.read('dir/a.key', 'vetoed')).toBe('secret');
  });

  test('moving in a folder that holds such a name loses nothing', async () => {
    await site.write({ 'dir/a.key': 'key', 'dir/b.txt': 'b' });
    expect((await site.dav.move(site.url('dir'), url('dir'))).status).toBe(207);
    expect(await site.read('dir/a.key')).toBe('key');
  });
});

describe('case sensitive = yes', () => {
  const url = (name) => site.url(name, 'exact');

  test('names that differ in case are different files, in the cache too', async () => {
    expect((await site.dav.put(url('a.txt'), 'lower')).status).toBe(201);
    expect((await site.dav.put(url('A.txt'), 'UPPER!')).status).toBe(201);
    expect(await members(site.dav, url())).toEqual(['A.txt', 'a.txt']);
    const length = async (name) => (await site.dav.properties(url(name))).values.getcontentlength;
    expect([await length('a.txt'), await length('A.txt')]).toEqual(['5', '6']);
    expect((await site.dav.get(url('A.TXT'))).status).toBe(404);
    expect(await site.dav.status('DELETE', url('A.txt'))).toBe(204);
    expect(await site.read('a.txt', 'exact')).toBe('lower');
  });

  test('MOVE between two such names obeys Overwrite', async () => {
    await site.write({ 'a.txt': 'lower', 'A.txt': 'UPPER' }, 'exact');
    expect((await site.dav.move(url('a.txt'), url('A.txt'), { overwrite: 'F' })).status).toBe(412);
    expect(await site.read('A.txt', 'exact')).toBe('UPPER');
    expect((await site.dav.move(url('a.txt'), url('A.txt'))).status).toBe(204);
    expect([await site.names('', 'exact'), await site.read('A.txt', 'exact')]).toEqual([['A.txt'], 'lower']);
  });
});

describe('mangled names', () => {
  const url = (name) => site.url(name, 'mangled');
  async function mangle() {
    await site.write({ 'what? 12:30.txt': 'old' }, 'mangled');
    const [name] = await members(site.dav, url());
    expect(name).toMatch(/^[\w~]{8}\.TXT$/);
    return name;
  }

  test('a name that SMB cannot carry is read, replaced and deleted by its short form', async () => {
    const name = await mangle();
    expect((await site.dav.get(url(name))).text).toBe('old');
    expect((await site.dav.put(url(name), 'new')).status).toBe(204);
    expect(await site.names('', 'mangled')).toEqual(['what? 12:30.txt']);
    expect(await site.read('what? 12:30.txt', 'mangled')).toBe('new');
    expect(await site.dav.status('DELETE', url(name))).toBe(204);
    expect(await site.names('', 'mangled')).toEqual([]);
  });

  test('it can be given a proper name', async () => {
    expect((await site.dav.move(url(await mangle()), url('proper.txt'))).status).toBe(201);
    expect(await site.names('', 'mangled')).toEqual(['proper.txt']);
  });

  test("moving a file onto its own 8.3 name doesn't delete it", async () => {
    await site.write({ 'a long name.txt': 'kept' }, 'mangled');
    const { stdout } = await site.samba.smbclient('mangled', `altname "${site.folder}/a long name.txt"`);
    const short = /\S+~\S+/.exec(stdout)[0];
    expect((await site.dav.get(url(short))).text).toBe('kept');
    await site.dav.move(url('a%20long%20name.txt'), url(short));
    const names = await site.names('', 'mangled');
    expect(await Promise.all(names.map((name) => site.read(name, 'mangled')))).toEqual(['kept']);
  });
});
