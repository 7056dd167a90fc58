// Here smbd really becomes each user, and a share is a small tmpfs. Both need root.
import { chmod, chown, mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { mustRun } from '../../../test/fixtures/processes.js';
import { SCRIPT_HEADER } from '../src/web/view/model.js';
import { multistatus, set, useSite } from './support.js';

const [ANN, BOB, STAFF] = [61_001, 61_002, 61_000];
const PLAIN_MODES = { 'force create mode': '0', 'force directory mode': '0' };
const small = await mkdtemp(join(tmpdir(), 'smbdav-small-'));
beforeAll(() => mustRun('mount', ['-t', 'tmpfs', '-o', 'size=2m', 'tmpfs', small]));
afterAll(async () => {
  await mustRun('umount', ['--lazy', small]);
  await rm(small, { recursive: true });
});

const site = useSite({
  samba: {
    realUsers: true,
    shares: {
      data: PLAIN_MODES,
      change: PLAIN_MODES,
      nt: { ...PLAIN_MODES, 'vfs objects': 'acl_xattr streams_xattr', 'acl_xattr:ignore system acls': 'yes' },
      small: { path: small },
    },
  },
});

async function own(name, uid, mode) {
  await chown(site.disk(name), uid, STAFF);
  await chmod(site.disk(name), mode);
}

const BODIES = [
  ['a whole body', 'new'],
  ['a streamed body', [Buffer.from('new')]],
];

describe.each(BODIES)('overwriting with %s', (_kind, body) => {
  const put = (name = 'a.txt', share = 'data', user = 'ann') => site.dav.put(site.url(name, share), body, {}, { user });

  test('keeps the creation time, the attributes and the dead properties', async () => {
    await site.dav.put(site.url('a.txt'), 'old');
    const created = 'Sat, 03 Feb 2001 04:05:06 GMT';
    await site.dav.patch(
      site.url('a.txt'),
      set(
        `<Z:Win32CreationTime>${created}</Z:Win32CreationTime><Z:Win32FileAttributes>00000026</Z:Win32FileAttributes><x:color>red</x:color>`,
      ),
    );
    await mustRun('setfattr', ['-n', 'user.other', '-v', 'theirs', site.disk('a.txt')]);
    const before = await stat(site.disk('a.txt'));
    expect((await put()).status).toBe(204);
    expect((await stat(site.disk('a.txt'))).ino).not.toBe(before.ino);
    expect((await site.dav.properties(site.url('a.txt'))).values).toMatchObject({
      Win32CreationTime: created,
      Win32FileAttributes: '00000026',
      color: 'red',
    });
    expect(await mustRun('getfattr', ['--only-values', '-n', 'user.other', site.disk('a.txt')])).toBe('theirs');
  });

  test.each(['600', '640', '664', '755'])('keeps the rights that the Unix mode %s gives', async (mode) => {
    await site.write({ 'a.txt': 'old' });
    await own('a.txt', ANN, mode);
    const smb = await site.smb('data', 'ann');
    const rights = async () => {
      const { dacl, owner, group } = await smb.getSecurityDescriptor(`${site.folder}/a.txt`);
      const grants = new Set(dacl.filter(({ mask }) => mask !== 0).map(({ sid, mask }) => `${sid} ${mask}`));
      // Samba stores a POSIX ACL, after which the mode's group bits are that ACL's mask.
      return { owner, group, grants, mode: (await stat(site.disk('a.txt'))).mode & 0o707 };
    };
    const [before, { ino }] = [await rights(), await stat(site.disk('a.txt'))];
    expect((await put()).status).toBe(204);
    expect(await rights()).toEqual(before);
    expect((await stat(site.disk('a.txt'))).ino).not.toBe(ino);
    expect((await site.dav.get(site.url('a.txt'), {}, { user: 'bob' })).status).toBe(mode === '600' ? 403 : 200);
    expect((await put('a.txt', 'data', 'bob')).status).toBe(mode === '664' ? 204 : 403);
  });

  test("leaves another user's file open to that user, and closed to strangers", async () => {
    await site.write({ 'a.txt': 'old' });
    await own('a.txt', BOB, 0o660);
    expect((await put()).status).toBe(204);
    expect((await stat(site.disk('a.txt'))).mode & 0o007).toBe(0);
    expect((await site.dav.get(site.url('a.txt'), {}, { user: 'bob' })).text).toBe('new');
    expect((await put('a.txt', 'data', 'bob')).status).toBe(204);
  });

  test('keeps a Windows ACL and alternate streams', async () => {
    const smb = await site.smb('nt', 'ann');
    const path = `${site.folder}/a.txt`;
    await smb.writeFile(path, 'old');
    await smb.writeFile(`${path}:Zone.Identifier`, 'zone');
    const { owner, ...descriptor } = await smb.getSecurityDescriptor(path);
    const dacl = [
      { type: 0, flags: 0, mask: 0x1f01ff, sid: owner },
      { type: 0, flags: 0, mask: 0x120089, sid: 'S-1-5-21-1-2-3-4444' },
    ];
    await smb.setSecurityDescriptor(path, { control: descriptor.control, dacl });
    const [before, { ino }] = [await smb.getSecurityDescriptor(path), await smb.stat(path)];
    expect((await put('a.txt', 'nt')).status).toBe(204);
    expect(await smb.getSecurityDescriptor(path)).toEqual({ ...before, dacl });
    expect((await smb.stat(path)).ino).not.toBe(ino);
    expect(await smb.readFile(`${path}:Zone.Identifier`, 'utf8')).toBe('zone');
    expect((await site.dav.get(site.url('a.txt', 'nt'), {}, { user: 'bob' })).status).toBe(403);
  });

  test("keeps the ACL where the share's own permissions forbid setting one", async () => {
    await mustRun('sharesec', ['-s', site.samba.conf, 'change', '--replace', 'S-1-1-0:ALLOWED/0/CHANGE']);
    await site.write({ 'a.txt': 'old and longer' }, 'change');
    await chown(site.disk('a.txt', 'change'), ANN, STAFF);
    await chmod(site.disk('a.txt', 'change'), 0o600);
    expect([(await put('a.txt', 'change')).status, (await put('b.txt', 'change')).status]).toEqual([204, 201]);
    expect(await site.read('a.txt', 'change')).toBe('new');
    expect((await stat(site.disk('a.txt', 'change'))).mode & 0o777).toBe(0o600);
    expect(await site.names('', 'change')).toEqual(['a.txt', 'b.txt']);
  });

  test('needs the right to write the file, not just its folder', async () => {
    await site.write({ 'a.txt': 'old', 'mine.txt': 'mine' });
    await own('a.txt', BOB, 0o644);
    expect((await put()).status).toBe(403);
    expect((await site.dav.copy(site.url('mine.txt'), site.url('a.txt'))).status).toBe(403);
    expect((await site.dav.move(site.url('mine.txt'), site.url('a.txt'))).status).toBe(403);
    expect((await site.dav.lock(site.url('a.txt'))).status).toBe(403);
    expect(await site.read('a.txt')).toBe('old');
    expect(await site.names()).toEqual(['a.txt', 'mine.txt']);
  });

  test.each([
    ['where the user may not create files', 0o755],
    ['where only its owner may remove a file', 0o1777],
  ])('writes in place in a folder %s', async (_where, mode) => {
    await site.write({ 'a.txt': 'old and longer' });
    await own('a.txt', BOB, 0o666);
    await chmod(site.disk(), mode);
    expect((await put()).status).toBe(204);
    expect(await site.read('a.txt')).toBe('new');
    expect(await site.names()).toEqual(['a.txt']);
    expect((await stat(site.disk('a.txt'))).uid).toBe(BOB);
  });
});

describe('a full disk', () => {
  test('gives 507 for PUT, COPY and MOVE, and every file stays as it was', async () => {
    const big = 'x'.repeat(5_000_000);
    await site.write({ 'a.txt': 'old', 'folder/b.txt': 'old' }, 'small');
    await site.write({ 'tree/big': big });
    const responses = [
      await site.dav.put(site.url('a.txt', 'small'), big),
      await site.dav.put(site.url('new.txt', 'small'), big),
      await site.dav.copy(site.url('tree/big'), site.url('a.txt', 'small')),
      await site.dav.move(site.url('tree/big'), site.url('a.txt', 'small')),
      await site.dav.move(site.url('tree/big'), site.url('folder', 'small')),
      await site.dav.move(site.url('tree'), site.url('folder', 'small')),
    ];
    expect(responses.map(({ status }) => status)).toEqual(Array(6).fill(507));
    for (const { text } of responses) expect(text).toContain('<D:sufficient-disk-space/>');
    const fromPage = await site.dav.put(site.url('new.txt', 'small'), big, { [SCRIPT_HEADER]: '1' });
    expect(fromPage.text).toBe('The share is full.\n');
    expect(await site.names('', 'small')).toEqual(['a.txt', 'folder', 'folder/b.txt']);
    expect(await site.read('a.txt', 'small')).toBe('old');
    expect((await stat(site.disk('tree/big'))).size).toBe(big.length);
  });

  test('is announced by the quota properties', async () => {
    await site.write({ 'half.bin': Buffer.alloc(1 << 20) }, 'small');
    const { values } = await site.dav.properties('/small/', '<D:quota-available-bytes/><D:quota-used-bytes/>');
    const [available, used] = [Number(values['quota-available-bytes']), Number(values['quota-used-bytes'])];
    expect(available + used).toBe(2 << 20);
    expect(used / (1 << 20)).toBeCloseTo(1, 1);
  });
});

describe('a member that the user may not touch', () => {
  const hrefs = async (response) =>
    Object.entries(multistatus(await response)).map(([href, { status }]) => [href, status]);

  async function plant() {
    await site.write({ 'tree/ok.txt': 'ok', 'tree/secret.txt': 'secret', 'tree/closed/in.txt': 'in' });
    await own('tree/secret.txt', BOB, 0o600);
    await own('tree/closed', BOB, 0o700);
  }
  const failures = () => [
    [site.url('tree/secret.txt'), 403],
    [site.url('tree/closed/'), 403],
  ];

  test('does not spoil a listing, and an unreadable folder is not shown as empty', async () => {
    await plant();
    await mustRun('setfattr', ['-n', 'user.other', '-v', 'x', site.disk('tree/secret.txt')]);
    expect(Object.keys(await site.dav.list(site.url('tree/')))).toHaveLength(4);
    expect(await site.dav.status('PROPFIND', site.url('tree/closed/'), { headers: { depth: '1' } })).toBe(403);
  });

  test('is reported by COPY, which copies the rest to a new name', async () => {
    await plant();
    expect(await hrefs(site.dav.copy(site.url('tree'), site.url('copy')))).toEqual(failures());
    expect(await site.read('copy/ok.txt')).toBe('ok');
  });

  test('stops COPY from replacing a destination, and MOVE from doing anything', async () => {
    await plant();
    await site.write({ 'old/keep.txt': 'keep' });
    const before = await site.names();
    expect(await hrefs(site.dav.copy(site.url('tree'), site.url('old')))).toEqual(failures());
    expect(await hrefs(site.dav.move(site.url('tree'), site.url('moved', 'nt')))).toEqual(failures());
    expect(await site.names()).toEqual(before);
    expect(await site.names('', 'nt')).toEqual([]);
  });

  test('is reported by DELETE, which removes the rest', async () => {
    await site.write({ 'tree/ok.txt': 'ok', 'tree/fixed/in.txt': 'in' });
    await own('tree/fixed/in.txt', BOB, 0o644);
    await own('tree/fixed', BOB, 0o755);
    expect(await hrefs(site.dav.request('DELETE', site.url('tree')))).toEqual([[site.url('tree/fixed/in.txt'), 403]]);
    expect(await site.names()).toEqual(['tree', 'tree/fixed', 'tree/fixed/in.txt']);
  });
});
