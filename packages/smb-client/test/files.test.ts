import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { FileAttribute, SmbError } from '../src/index.js';
import {
  codeOf,
  expectNoOpenFiles,
  expectSameBytes,
  failure,
  MiB,
  open,
  proxied,
  sharedSamba,
  workspace,
} from './support.js';

const samba = sharedSamba({ shares: { data: {}, readonly: { 'read only': 'yes' } } });

test.each([0, 1, 65_535, 65_536, 65_537, MiB, 20 * MiB + 1])('%i bytes are written and read back', async (size) => {
  const { share, disk } = await workspace(samba);
  const content = randomBytes(size);
  await fs.writeFile(disk('file'), 'what was there before');
  await share.writeFile('file', content);
  expectSameBytes(await fs.readFile(disk('file')), content);
  expectSameBytes(await share.readFile('file'), content);
});

test('writeFile takes text in any encoding, views, iterables and streams', async () => {
  const { share, disk } = await workspace(samba);
  for (const [data, options, expected] of [
    ['é', undefined, 'c3a9'],
    ['é', 'latin1', 'e9'],
    [new Uint16Array([1, 2, 3]).subarray(1), {}, '02000300'],
    [['61', Buffer.from([0])], { encoding: 'hex', flush: true }, '6100'],
    [Readable.from(['a', 'b']), {}, '6162'],
  ]) {
    await share.writeFile('file', data, options);
    expect(await fs.readFile(disk('file'), 'hex')).toBe(expected);
  }
  await share.appendFile('file', 'c');
  await share.appendFile('new', 'd');
  expect([await share.readFile('file', 'utf8'), await share.readFile('new', { encoding: 'utf8' })]).toEqual([
    'abc',
    'd',
  ]);
});

test('bad arguments are refused before the file is touched', async () => {
  const { share, disk } = await workspace(samba);
  await fs.writeFile(disk('file'), 'precious');
  for (const call of [
    () => share.writeFile('file', 42),
    () => share.writeFile('file', undefined),
    () => share.writeFile('file', 'x', 'klingon'),
    () => share.writeFile('file', 'x', { flag: 'q' }),
    () => share.writeFile('file\0', 'x'),
    () => share.writeFile('../file', 'x'),
    () => share.truncate('file', 1.5),
    () => share.open('file', 'w', { share: ['all'] }),
    () => share.stat(undefined),
  ]) {
    expect(await codeOf(call()), String(call)).toBe('EINVAL');
  }
  expect(await codeOf(share.stat('x'.repeat(40_000)))).toBe('ENAMETOOLONG');
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('precious');
});

test("a source's error ends writeFile, even one that comes while the file is being opened", async () => {
  const { share } = await workspace(samba);
  const source = new Readable({ read() {} });
  const writing = share.writeFile('file', source);
  source.destroy(new Error('the source broke'));
  await expect(writing).rejects.toThrow('the source broke');
  await expectNoOpenFiles(samba);
});

test('an error has a code, a status, the call and the path', async () => {
  const { share } = await workspace(samba);
  const error = await failure(share.stat('a/b'));
  expect(error).toBeInstanceOf(SmbError);
  expect(error).toMatchObject({ code: 'ENOENT', status: 'STATUS_OBJECT_PATH_NOT_FOUND', syscall: 'stat', path: 'a/b' });
  expect(error.message).toBe("ENOENT: no such file or directory, stat 'a/b' (STATUS_OBJECT_PATH_NOT_FOUND)");
  await share.writeFile('file', 'x');
  expect(await codeOf(share.writeFile('file', 'y', { flag: 'wx' }))).toBe('EEXIST');
  expect(await codeOf(share.readFile(''))).toBe('EISDIR');
  expect(await codeOf(share.writeFile('wild*', 'x'))).toBe('EINVAL');
});

test('a read-only share allows reading, and refuses each kind of change', async () => {
  await fs.writeFile(samba.path('readonly', 'file'), 'x');
  const share = await open(samba.url('readonly'), samba.login());
  await share.access('file', fs.constants.R_OK);
  await share.mkdir('', { recursive: true });
  const changes = [
    share.access('file', fs.constants.W_OK),
    share.writeFile('file', 'y'),
    share.mkdir('folder'),
    share.unlink('file'),
    share.rename('file', 'other'),
    share.utimes('file', 1, 1),
  ];
  expect(await Promise.all(changes.map(codeOf))).toEqual(changes.map(() => 'EACCES'));
  expect(await share.readFile('file', 'utf8')).toBe('x');
});

test('overwriting keeps a hidden file hidden, with its extended attributes', async () => {
  const { share } = await workspace(samba);
  await share.writeFile('file', 'old text', { attributes: FileAttribute.HIDDEN });
  await share.setExtendedAttributes('file', { note: Buffer.from('kept') });
  await share.writeFile('file', 'new');
  expect(await share.stat('file')).toMatchObject({ hidden: true, size: 3 });
  expect(String((await share.getExtendedAttributes('file')).get('note'))).toBe('kept');
});

test('transfers report their progress', async () => {
  const { share } = await workspace(samba);
  const size = 3 * MiB + 5;
  for (const transfer of [
    (onProgress) => share.writeFile('file', Buffer.alloc(size), { onProgress }),
    (onProgress) => share.readFile('file', { onProgress }),
    (onProgress) => share.createReadStream('file', { onProgress }).toArray(),
    (onProgress) => share.copyFile('file', 'copy', 0, { onProgress }),
  ]) {
    const reports = [];
    await transfer((progress) => reports.push(progress));
    expect(reports.at(-1)).toEqual({ transferred: size, total: size });
    expect(reports.every((report, i) => i === 0 || report.transferred > reports[i - 1].transferred)).toBe(true);
  }
});

test('offsets past 4 GiB reach the right place', async () => {
  const { share, disk } = await workspace(samba);
  const far = 5 * 2 ** 30 + 7;
  await using file = await share.open('sparse', 'w+');
  await file.write('far away', far);
  await using local = await fs.open(disk('sparse'));
  expect(String((await local.read(Buffer.alloc(8), 0, 8, far)).buffer)).toBe('far away');
  expect((await share.stat('sparse')).size).toBe(far + 8);
  expect((await share.readdir('', { withFileTypes: true }))[0].size).toBe(far + 8);
  expect((await share.createReadStream('sparse', { start: far + 4, encoding: 'utf8' }).toArray()).join('')).toBe(
    'away',
  );
  expect(await codeOf(share.readFile('sparse'))).toBe('EFBIG');
  await share.truncate('sparse', far + 3);
  expect((await fs.stat(disk('sparse'))).size).toBe(far + 3);
});

test('copyFile copies on the server, and replaces a longer file', async () => {
  const { share, proxy, disk } = await proxied(samba);
  const content = randomBytes(17 * MiB + 3);
  await fs.writeFile(disk('from'), content);
  await fs.writeFile(disk('to'), Buffer.alloc(18 * MiB));
  await share.copyFile('from', 'to');
  expectSameBytes(await fs.readFile(disk('to')), content);
  expect(proxy.sent().join()).not.toMatch(/READ|WRITE/);
  expect(await codeOf(share.copyFile('from', 'to', fs.constants.COPYFILE_EXCL))).toBe('EEXIST');
});

test('copying a file onto itself, by any name, loses nothing', async () => {
  const { share, disk } = await workspace(samba);
  await fs.writeFile(disk('file'), 'precious');
  await fs.link(disk('file'), disk('link'));
  for (const to of ['file', 'FILE', 'link']) await share.copyFile('file', to);
  expect(await codeOf(share.cp('file', 'FILE'))).toBe('EINVAL');
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('precious');
});

test('small calls take one round trip each', async () => {
  const { share, proxy } = await proxied(samba);
  proxy.log.length = 0;
  await share.writeFile('file', Buffer.alloc(65_536));
  await share.stat('file');
  await share.readFile('file');
  await share.createReadStream('file').toArray();
  await share.rename('file', 'other');
  await share.unlink('other');
  await share.mkdir('folder');
  await share.readdir('');
  expect(proxy.sent()).toEqual([
    'CREATE+SET_INFO+WRITE+CLOSE',
    'CREATE+CLOSE',
    'CREATE+READ+CLOSE',
    'CREATE+READ+CLOSE',
    'CREATE+SET_INFO+CLOSE',
    'CREATE+SET_INFO+CLOSE',
    'CREATE+CLOSE',
    'CREATE+QUERY_DIRECTORY+QUERY_DIRECTORY',
    'CLOSE',
  ]);
});
