import * as fs from 'node:fs/promises';
import { expect, test } from 'vitest';
import { mustRun } from '../../../test/fixtures/processes.js';
import { FileAttribute } from '../src/index.js';
import { codeOf, each, proxied, sharedSamba, workspace } from './support.js';

const samba = sharedSamba({
  shares: {
    data: {},
    streams: { 'vfs objects': 'streams_xattr' },
    acls: { 'vfs objects': 'acl_tdb', 'acl_tdb:ignore system acls': 'yes', 'acl_tdb:default acl style': 'everyone' },
    plain: { 'ea support': 'no' },
  },
});

test('times are set as dates, seconds or nanoseconds, and outlast the close of a written file', async () => {
  const { share, disk } = await workspace(samba);
  const file = await share.open('file', 'w');
  await file.write('x');
  await file.utimes(1e9 + 0.25, new Date('2001-02-03T04:05:06.789Z'));
  await file.close();
  expect(await fs.stat(disk('file'))).toMatchObject({
    atimeMs: 1e12 + 250,
    mtime: new Date('2001-02-03T04:05:06.789Z'),
  });

  await share.setMetadata('file', { mtime: 1_234_567_890_123_456_700n, birthtime: new Date('1999-01-01') });
  expect((await fs.stat(disk('file'), { bigint: true })).mtimeNs).toBe(1_234_567_890_123_456_700n);
  expect(await share.stat('file')).toMatchObject({ birthtime: new Date('1999-01-01'), atimeMs: 1e12 + 250 });

  await share.utimes('file', 1, new Date('1950-06-01'));
  expect((await share.stat('file')).mtime).toEqual(new Date('1950-06-01'));
  for (const time of [new Date(Number.NaN), new Date('1500-01-01'), 'soon']) {
    expect(await codeOf(share.utimes('file', 1, time))).toBe('EINVAL');
  }
});

test.each([
  [0n, '1970-01-01T00:00:00.000Z'],
  [1n, '1601-01-01T00:00:00.000Z'],
  [2n ** 63n - 1n, '+030828-09-14T02:48:05.477Z'],
  [2n ** 64n - 1n, '1970-01-01T00:00:00.000Z'],
])('the timestamp %s is a valid date', async (filetime, date) => {
  const { share, proxy } = await proxied(samba);
  proxy.onResponse = each('CREATE', (message) => void message.writeBigUInt64LE(filetime, 88));
  expect((await share.stat('')).mtime.toISOString()).toBe(date);
});

test('DOS attributes are set and cleared, on files and folders', async () => {
  const { share, folder } = await workspace(samba);
  await share.writeFile('file', '');
  await share.mkdir('dir');
  const { HIDDEN, READONLY, SYSTEM } = FileAttribute;
  await share.setMetadata('file', { attributes: HIDDEN | READONLY | SYSTEM });
  await share.setMetadata('dir', { attributes: (await share.stat('dir')).attributes | HIDDEN });
  const { stdout } = await samba.smbclient('data', `ls ${folder}/*`);
  expect(stdout).toMatch(/file +HSR /);
  expect(stdout).toMatch(/dir +DH /);
  expect(await codeOf(share.writeFile('file', 'x'))).toBe('EACCES');
  await share.setMetadata('file', { attributes: 0 });
  expect(await share.stat('file')).toMatchObject({ hidden: false, readOnly: false });
});

test('extended attributes are set, listed and removed', async () => {
  const { share, disk } = await workspace(samba);
  await share.writeFile('file', '');
  const flagged = async () => (await share.readdir('', { withFileTypes: true }))[0].hasExtendedAttributes;
  expect([await flagged(), await share.getExtendedAttributes('file')]).toEqual([false, new Map()]);
  await share.setExtendedAttributes('file', { one: Buffer.from('1'), 'two.x': Buffer.from([0, 255]) });
  expect(await mustRun('getfattr', ['--only-values', '-n', 'user.one', disk('file')])).toBe('1');
  await share.setExtendedAttributes('file', new Map([['one', null]]));
  expect(await share.getExtendedAttributes('file')).toEqual(new Map([['two.x', Buffer.from([0, 255])]]));
  expect(await flagged()).toBe(true);
  expect(await codeOf(share.setExtendedAttributes('file', { 'a:b': Buffer.from('x') }))).toBe('EINVAL');
  expect(await codeOf(share.setExtendedAttributes('file', { big: Buffer.alloc(70_000) }))).toBe('E2BIG');

  const plain = await workspace(samba, { name: 'plain' });
  expect(await codeOf(plain.share.setExtendedAttributes('', { one: Buffer.from('1') }))).toBe('ENOTSUP');
});

test('alternate streams are written, listed, read and removed', async () => {
  const { share, folder } = await workspace(samba, { name: 'streams' });
  await share.writeFile('file', 'main');
  await share.writeFile('file:Zone.Identifier', 'side');
  expect((await samba.smbclient('streams', `allinfo ${folder}/file`)).stdout).toMatch(
    /:Zone.Identifier:\$DATA\], 4 bytes/,
  );
  expect(await share.listStreams('file')).toEqual([{ name: 'Zone.Identifier', size: 4 }]);
  expect(await share.readFile('file:Zone.Identifier', 'utf8')).toBe('side');
  await share.unlink('file:Zone.Identifier');
  expect([await share.listStreams('file'), await share.readFile('file', 'utf8')]).toEqual([[], 'main']);
});

test('a security descriptor that is written is what smbclient shows, and is enforced', async () => {
  const { share, folder } = await workspace(samba, { name: 'acls' });
  await share.writeFile('file', 'x');
  const before = await share.getSecurityDescriptor('file');
  expect(before).toMatchObject({ owner: expect.stringMatching(/^S-1-/), group: expect.stringMatching(/^S-1-/) });
  const dacl = [
    { type: 1, flags: 0, mask: 0x2, sid: 'S-1-1-0' },
    { type: 0, flags: 0, mask: 0x1f01ff, sid: 'S-1-1-0' },
    { type: 0, flags: 0, mask: 0x120089, sid: 'S-1-5-21-1-2-4294967295-500' },
  ];
  await share.setSecurityDescriptor('file', { dacl, control: 0x1400 });

  const { stdout } = await samba.smbclient('acls', `showacls; ls ${folder}/file`);
  const shown = stdout.replace(/\s+/g, ' ');
  expect(shown).toContain(`Owner SID: ${before.owner}`);
  expect(shown).toMatch(/ACCESS DENIED \(1\)[^)]*Permissions: 0x2: SID: S-1-1-0/);
  expect(shown).toMatch(/Permissions: 0x120089: [A-Z_ ]*SID: S-1-5-21-1-2-4294967295-500/);
  expect(await share.getSecurityDescriptor('file', { dacl: true })).toEqual({ dacl, control: 0x9404 });
  expect(await codeOf(share.writeFile('file', 'y'))).toBe('EACCES');
  expect(await codeOf(share.setSecurityDescriptor('file', { owner: 'ann' }))).toBe('EINVAL');
});

test("statfs gives the size of the server's disk", async () => {
  const { share, disk } = await workspace(samba);
  const [remote, local] = [await share.statfs(), await fs.statfs(disk())];
  expect(remote.blocks * remote.bsize).toBe(local.blocks * local.bsize);
  expect(remote.bavail).toBeGreaterThan(0);
  expect(remote.bavail).toBeLessThanOrEqual(remote.blocks);
});
