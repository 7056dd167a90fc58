// Where a share and node:fs meet in ways that the random sequences of differential/ do not reach.
import * as fs from 'node:fs/promises';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test } from 'vitest';
import { codeOf, each, expectNoOpenFiles, failed, failure, proxied, sharedSamba, workspace } from './support.js';

const samba = sharedSamba();

test('a file far up a path is found in a few round trips, and success takes none', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.mkdir(disk('a/b'), { recursive: true });
  await fs.writeFile(disk('a/b/file'), '');
  const rest = '/x'.repeat(200);
  proxy.log.length = 0;
  expect(await failure(share.stat(`a/b/file${rest}`))).toMatchObject({
    code: 'ENOTDIR',
    status: 'STATUS_OBJECT_PATH_NOT_FOUND',
    syscall: 'stat',
  });
  expect(proxy.sent().length).toBeLessThan(12);
  expect(await codeOf(share.stat(`a/b/none${rest}`))).toBe('ENOENT');
  proxy.log.length = 0;
  await share.rm(`a/b/none${rest}`, { force: true });
  expect(proxy.sent()).toHaveLength(1);
});

test('a name that is too long is told from one that is not allowed', async () => {
  const { share } = await workspace(samba);
  expect(await codeOf(share.writeFile('n'.repeat(256), ''))).toBe('ENAMETOOLONG');
  expect(await codeOf(share.writeFile('a?', ''))).toBe('EINVAL');
});

describe("a handle's position", () => {
  test('is used in turn by calls that are not awaited', async () => {
    const { share, disk } = await workspace(samba);
    await fs.writeFile(disk('file'), 'abcdef');
    await using file = await share.open('file', 'r+');
    const read = async () => String((await file.read(Buffer.alloc(2))).buffer);
    const [first, , second, rest] = await Promise.all([read(), file.write('X'), read(), file.readFile('utf8')]);
    expect([first, second, rest]).toEqual(['ab', 'de', 'f']);
    expect(await fs.readFile(disk('file'), 'utf8')).toBe('abXdef');
  });

  test('stays put when a write fails, so that trying again leaves no hole', async () => {
    const { share, disk } = await workspace(samba);
    await using file = await share.open('file', 'w');
    await using other = await share.open('file', 'r+');
    await other.lock(0, 9);
    expect(await codeOf(file.write('record'))).toBe('EAGAIN');
    await other.unlock(0, 9);
    await file.write('record');
    expect(await fs.readFile(disk('file'), 'utf8')).toBe('record');
  });
});

test('when the source of writeFile fails, what it gave is written before the call ends', async () => {
  const { share, disk } = await workspace(samba);
  await using file = await share.open('file', 'w');
  function* source() {
    yield* ['one ', 'two ', 'three'];
    throw new Error('the source failed');
  }
  expect((await failure(file.writeFile(source()))).message).toBe('the source failed');
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('one two three');
});

test('a write stream that cannot start closes its handle', async () => {
  const { share, proxy } = await proxied(samba);
  const file = await share.open('file', 'a');
  proxy.onResponse = each('QUERY_INFO', (reply) => failed(reply, 0xc0000022));
  expect(await codeOf(pipeline(['x'], file.createWriteStream()))).toBe('EACCES');
  await expectNoOpenFiles(samba);
});

describe('a link that Samba shows as a folder', () => {
  test('is listed, but not entered if it leads back', async () => {
    const { share, disk } = await workspace(samba);
    await fs.mkdir(disk('top/sub'), { recursive: true });
    await fs.symlink('.', disk('top/here'));
    await fs.symlink('..', disk('top/sub/up'));
    expect((await share.readdir('top', { recursive: true })).sort()).toEqual(['here', 'sub', 'sub/up']);
    expect(await Readable.from(await share.opendir('top', { recursive: true })).toArray()).toHaveLength(3);
    expect(await codeOf(share.cp('top', 'copy', { recursive: true }))).toBe('ELOOP');
    expect(await codeOf(share.opendir('top', { recursive: true, pattern: 's*' }))).toBe('EINVAL');
  });

  test('does not let a folder be copied into itself for ever', async () => {
    const { share, disk } = await workspace(samba);
    await fs.mkdir(disk('top/sub'), { recursive: true });
    await fs.symlink('top', disk('alias'));
    expect(await codeOf(share.cp('top', 'alias/sub/copy', { recursive: true }))).toBe('ELOOP');
    expect((await fs.readdir(disk('top'), { recursive: true })).sort()).toEqual(['sub', 'sub/copy', 'sub/copy/sub']);
  });
});

describe('the documented differences', () => {
  test('with files that are open', async () => {
    const { share, disk } = await workspace(samba);
    await fs.mkdir(disk('folder'));
    await fs.writeFile(disk('other'), 'other');
    const file = await share.open('folder/file', 'w+');
    expect(await codeOf(share.rename('other', 'folder/file'))).toBe('EBUSY');
    expect(await codeOf(share.rename('folder', 'moved'))).toBe('EACCES');
    await share.cp('other', 'folder/file');
    expect(await file.readFile('utf8')).toBe('other');
    await share.unlink('folder/file');
    expect(await codeOf(share.writeFile('folder/file', ''))).toBe('EBUSY');
    expect(await fs.readdir(disk('folder'))).toEqual(['file']);
    await file.close();
    expect(await fs.readdir(disk('folder'))).toEqual([]);
  });

  test('in which a wrong call changes nothing', async () => {
    const { share, disk } = await workspace(samba);
    await fs.mkdir(disk('folder'));
    await fs.writeFile(disk('file'), 'kept');
    expect(await codeOf(share.truncate('file', -1))).toBe('EINVAL');
    await failure(share.open('file', fs.constants.O_RDONLY | fs.constants.O_TRUNC));
    expect(await codeOf(share.copyFile('folder', 'file'))).toBe('EISDIR');
    expect(await codeOf(share.cp('folder', 'new/copy'))).toBe('EISDIR');
    await share.rm('file/below', { force: true });
    expect((await fs.readdir(disk())).sort()).toEqual(['file', 'folder']);
    expect(await share.readFile('FILE/', 'utf8')).toBe('kept');
  });
});
