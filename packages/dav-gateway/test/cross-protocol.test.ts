import { beforeEach, describe, expect, test } from 'vitest';
import { multistatus, set, useSite } from './support.js';

const site = useSite({ samba: { shares: { data: {}, other: {} } } });
const url = () => site.url('a.txt');
const path = (name = 'a.txt') => `${site.folder}/${name}`;

/** What someone on the LAN gets on trying to edit the file. */
const tryEditing = (smb, name) =>
  smb.open(path(name), 'r+').then(
    (handle) => handle.close().then(() => 'allowed'),
    ({ code }) => code,
  );

beforeEach(() => site.write({ 'a.txt': 'old', 'spare.txt': 'spare' }));

describe('while a WebDAV client holds an exclusive lock', () => {
  test('smbclient can read the file, but not write, rename or delete it', async () => {
    const lock = await site.dav.lock(url());
    const smbclient = async (command) =>
      (await site.samba.smbclient('data', `cd ${site.folder}; ${command}`, 'bob')).stdout;
    expect(await smbclient('get a.txt -')).toMatch(/^old/);
    const refusals = await smbclient(`put ${site.samba.conf} a.txt; rename a.txt b.txt; del a.txt`);
    expect(refusals.match(/NT_STATUS_SHARING_VIOLATION/g)).toHaveLength(3);
    expect(await site.read('a.txt')).toBe('old');
    await site.dav.unlock(url(), lock);
    expect(await smbclient('del a.txt')).toBe('');
  });

  test('a reader that shares only reading gets in', async () => {
    await site.dav.lock(url());
    const reader = await (await site.smb()).open(path(), 'r', { share: ['read'] });
    expect(await reader.readFile('utf8')).toBe('old');
  });

  test('its owner can save in every way, and the file stays held', async () => {
    const [smb, lock] = [await site.smb(), await site.dav.lock(url())];
    const tagged = { if: `<${url()}> (<${lock.token}>)` };
    const saves = [
      () => site.dav.put(url(), 'one', lock.if),
      () => site.dav.put(url(), [Buffer.from('two')], lock.if),
      () => site.dav.put(url(), '3', { ...lock.if, 'content-range': 'bytes 0-0/*' }),
      () => site.dav.copy(site.url('spare.txt'), url(), tagged),
      () => site.dav.move(site.url('spare.txt'), url(), tagged),
    ];
    for (const save of saves) {
      expect((await save()).status).toBe(204);
      expect(await tryEditing(smb)).toBe('EBUSY');
    }
    expect((await site.dav.put(url(), 'no', { ...lock.if, 'if-match': '"x"' })).status).toBe(412);
    expect(await site.dav.patch(url(), set('<x:a/><D:ishidden>1</D:ishidden>'), { headers: lock.if })).toEqual({
      a: 200,
      ishidden: 200,
    });
    expect(await tryEditing(smb)).toBe('EBUSY');
    expect(await site.read('a.txt')).toBe('spare');
  });

  test.each(['data', 'other'])('its owner can move the file to %s, which frees it', async (share) => {
    const lock = await site.dav.lock(url());
    expect((await site.dav.move(url(), site.url('b.txt', share), lock.if)).status).toBe(201);
    expect(await tryEditing(await site.smb(share), 'b.txt')).toBe('allowed');
    expect(await site.names()).not.toContain('a.txt');
  });

  test('its owner can delete the file', async () => {
    const lock = await site.dav.lock(url());
    expect(await site.dav.status('DELETE', url(), { headers: lock.if })).toBe(204);
    expect(await site.names()).toEqual(['spare.txt']);
  });

  test('a refresh prolongs or shortens the hold, and expiry ends it with no request', async () => {
    const smb = await site.smb();
    const renewed = await site.dav.lock(url(), { headers: { timeout: 'Second-3' } });
    await site.dav.request('LOCK', url(), { headers: { ...renewed.if, timeout: 'Second-600' } });
    const shortened = await site.dav.lock(site.url('spare.txt'));
    await site.dav.request('LOCK', site.url('spare.txt'), { headers: { ...shortened.if, timeout: 'Second-3' } });
    await expect.poll(() => tryEditing(smb, 'spare.txt')).toBe('allowed');
    expect(await tryEditing(smb)).toBe('EBUSY');
    expect((await site.dav.put(site.url('spare.txt'), 'new', {}, { user: 'bob' })).status).toBe(204);
  });

  test('the hold outlasts idle sessions, and comes back after the server restarts', async () => {
    const gateway = await site.gateway({ smb: { idleSeconds: 0.05 } });
    await gateway.lock(url());
    await site.samba.kill();
    await site.samba.start();
    const smb = await site.smb();
    await expect.poll(() => tryEditing(smb), { interval: 200 }).toBe('EBUSY');
  });

  test('with crossProtocol off, SMB clients are not stopped', async () => {
    await (await site.gateway({ locks: { crossProtocol: false } })).lock(url());
    expect(await tryEditing(await site.smb())).toBe('allowed');
  });
});

test.each([[['read']], [['read', 'write', 'delete']]])(
  'while an SMB client edits a file and shares %j, LOCK and PUT get 423',
  async (share) => {
    const editor = await (await site.smb()).open(path(), 'r+', { share });
    expect((await site.dav.lock(url())).status).toBe(423);
    expect((await site.dav.put(url(), 'new')).status).toBe(423);
    expect((await site.dav.put(url(), [Buffer.from('new')])).status).toBe(423);
    expect(await site.dav.status('DELETE', url())).toBe(423);
    expect((await site.dav.get(url())).text).toBe('old');
    await editor.close();
    expect(await site.names()).toEqual(['a.txt', 'spare.txt']);
    expect((await site.dav.lock(url())).status).toBe(200);
  },
);

test('DELETE of a folder leaves a file that an SMB client is editing, and says so', async () => {
  await site.write({ 'dir/edited.txt': 'old', 'dir/other.txt': 'other' });
  const editor = await (await site.smb()).open(`${site.folder}/dir/edited.txt`, 'r+');
  expect(multistatus(await site.dav.request('DELETE', site.url('dir')))).toEqual({
    [site.url('dir/edited.txt')]: expect.objectContaining({ status: 423 }),
  });
  await editor.close();
  expect(await site.names('dir')).toEqual(['edited.txt']);
});
