// Second names for one file or folder: 8.3 names, shares that overlap, and DFS links.
import { chmod, mkdir, mkdtemp, rm, symlink, utimes, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { members } from './login-support.js';
import { multistatus, useSite } from './support.js';

const outer = await mkdtemp(join(tmpdir(), 'smbdav-overlap-'));
await chmod(outer, 0o777);
afterAll(() => rm(outer, { recursive: true }));

const site = useSite({
  samba: {
    shares: {
      data: {},
      outer: { path: outer },
      inner: { path: join(outer, 'inner') },
      links: { 'msdfs root': 'yes' },
      plain: { 'mangled names': 'no' },
    },
  },
});

describe('an 8.3 name', () => {
  async function shortName(path) {
    const { stdout } = await site.samba.smbclient('data', `altname "${site.folder}/${path}"`);
    return /\S+~\S+/.exec(stdout)[0];
  }

  test('does not get round a lock, nor does a lock on it miss the long name', async () => {
    await site.write({ 'long-folder/long-name.text': 'old' });
    const long = site.url('long-folder/long-name.text');
    const short = site.url(`${await shortName('long-folder')}/${await shortName('long-folder/long-name.text')}`);
    const bob = { user: 'bob' };
    for (const [locked, other] of [
      [long, short],
      [short, long],
    ]) {
      const lock = await site.dav.lock(locked, { scope: 'shared' });
      expect((await site.dav.put(other, 'by bob', {}, bob)).status).toBe(423);
      expect(await site.dav.status('DELETE', other, bob)).toBe(423);
      expect((await site.dav.put(other, 'by ann', lock.if)).status).toBe(204);
      expect((await site.dav.unlock(other, lock)).status).toBe(204);
    }
    expect(await site.names()).toEqual(['long-folder', 'long-folder/long-name.text']);
  });

  test('that is the real name of a file is that file', async () => {
    await site.write({ 'long-name.text': 'other' });
    await site.dav.lock(site.url('long-name.text'));
    expect((await site.dav.put(site.url('LONG-N~1.TEX'), 'new')).status).toBe(201);
    expect((await site.dav.move(site.url('LONG-N~1.TEX'), site.url('long-n~2.tex'))).status).toBe(201);
    expect(await site.names()).toEqual(['long-name.text', 'long-n~2.tex']);
  });
});

test.each(['copy', 'move'])(
  '%s between overlapping shares never nests a folder in itself, or replaces its parent',
  async (verb) => {
    await mkdir(join(outer, 'inner/sub'), { recursive: true });
    await writeFile(join(outer, 'inner/sub/a.txt'), 'kept');
    expect((await site.dav[verb]('/inner/sub/a.txt', '/outer/inner/sub')).status).toBe(403);
    expect((await site.dav[verb]('/inner/sub', '/outer/inner')).status).toBe(403);
    // Looking for a missing name reads the folder, and so changes the creation time that Samba derives.
    await utimes(join(outer, 'inner/sub'), 1e9, 1e9 + 1);
    expect((await site.dav[verb]('/outer/inner/sub', '/inner/sub/new')).status).toBe(403);
    expect(await members(site.dav, '/inner/sub/')).toEqual(['a.txt']);
  },
);

test.each(['DELETE', 'MOVE'])('%s of a folder leaves a DFS link and what it leads to, and says so', async (method) => {
  await site.write({ 'target/kept.txt': 'kept', 'target/empty/': '' });
  await site.write({ 'dir/a.txt': 'a' }, 'links');
  await symlink(`msdfs:127.0.0.1\\data\\${site.folder}\\target`, site.disk('dir/link', 'links'));
  const headers = { destination: site.url('new', 'plain') };
  expect(multistatus(await site.dav.request(method, site.url('dir', 'links'), { headers }))).toEqual({
    [site.url('dir/link/', 'links')]: expect.objectContaining({ status: 403 }),
  });
  expect(await site.names()).toEqual(['target', 'target/empty', 'target/kept.txt']);
  expect(await site.names('', 'links')).toEqual(['dir', 'dir/link']);
});

test('names that Windows cannot use are files of their own, which Samba lists as they are only if told to', async () => {
  const names = ['a.txt', 'a.txt ', 'a.txt.', 'aux.txt'];
  for (const share of ['data', 'plain']) {
    for (const name of names) expect((await site.dav.put(site.url(encodeURI(name), share), name)).status).toBe(201);
    expect(await Promise.all(names.map((name) => site.read(name, share)))).toEqual(names);
  }
  expect(await members(site.dav, site.url('', 'plain'))).toEqual(names);
  expect((await members(site.dav, site.url())).filter((name) => !name.includes('~'))).toEqual(['a.txt']);
});
