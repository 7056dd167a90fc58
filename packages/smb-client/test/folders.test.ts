import { writeFileSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { expect, test } from 'vitest';
import { FileAttribute } from '../src/index.js';
import { codeOf, expectNoOpenFiles, failure, sharedSamba, workspace } from './support.js';

const samba = sharedSamba({ shares: { data: {}, raw: { 'mangled names': 'no' } } });

async function plant(disk, files) {
  for (const [path, content] of Object.entries(files)) {
    await fs.mkdir(disk(path, content === null ? '' : '..'), { recursive: true });
    if (content !== null) await fs.writeFile(disk(path), content);
  }
}

const tree = async (folder) => (await fs.readdir(folder, { recursive: true })).sort();

test('a listing has the same facts as stat and the disk', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { 'a/file': 'hello', 'a/empty': null });
  await fs.utimes(disk('a/file'), 1e9, 1.5e9);
  const entries = await share.readdir('/a/', { withFileTypes: true });
  const file = entries.find((entry) => entry.isFile());
  expect(file).toMatchObject({ name: 'file', parentPath: 'a', size: 5, mtime: new Date(1.5e12), atimeMs: 1e12 });
  expect(file).toMatchObject({ ...(await share.stat('a\\file')) });
  expect(file.ino).not.toBe(0n);
  expect(entries.filter((entry) => entry.isDirectory()).map(({ name }) => name)).toEqual(['empty']);
  expect(await share.readdir('a/empty')).toEqual([]);
  expect((await share.readdir('', { recursive: true })).sort()).toEqual(await tree(disk()));
  expect(await codeOf(share.readdir('a/file'))).toBe('ENOTDIR');
  expect(await codeOf(share.opendir('b'))).toBe('ENOENT');
});

test.each(['2.0.2', '3.1.1'])('thousands of entries are all listed, once each, on %s', async (maxDialect) => {
  const { share, disk } = await workspace(samba, { maxDialect });
  const names = Array.from({ length: 4000 }, (_, i) => `a rather long name for file ${i}`).sort();
  for (const name of names) writeFileSync(disk(name), '');
  expect((await share.readdir('')).sort()).toEqual(names);

  const dir = await share.opendir('');
  const seen = [...(await Promise.all([dir.read(), dir.read()])), ...(await dir.readBatch())];
  for await (const entry of dir) seen.push(entry);
  expect(seen.map(({ name }) => name).sort()).toEqual(names);
  expect(await codeOf(dir.read())).toBe('EBADF');

  for await (const _ of await share.opendir('')) break;
  await expectNoOpenFiles(samba);
});

test('a pattern lists only what matches, as the server spells it', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { 'Grüße.txt': '', 'b.txt': '', 'c.doc': '' });
  const matching = async (pattern) => {
    const names = [];
    for await (const { name } of await share.opendir('', { pattern })) names.push(name);
    return names.sort();
  };
  expect(await matching('*.txt')).toEqual(['Grüße.txt', 'b.txt']);
  expect(await matching('GRÜßE.TXT')).toEqual(['Grüße.txt']);
  expect(await matching('none')).toEqual([]);
  expect(await codeOf(matching('a/b'))).toBe('EINVAL');
});

test('odd names pass through unchanged, and what is listed can be opened', async () => {
  const { share, disk } = await workspace(samba);
  const names = ["it's", ' a  b', '😀.txt', '\uf022\ue000', 'e\u0301', '\u00e9', '100%;#&', '日本語', 'x'.repeat(255)];
  for (const name of names) await share.writeFile(name, name);
  expect((await fs.readdir(disk())).sort()).toEqual([...names].sort());
  for (const name of ['"quoted"', 'colon:', 'back\\slash', 'dot.', 'CON']) await fs.writeFile(disk(name), name);
  const contents = await Promise.all((await share.readdir('')).map((name) => share.readFile(name, 'utf8')));
  expect(contents.sort()).toEqual((await fs.readdir(disk())).sort());
});

test('a listed name with a backslash does not lead to another file', async () => {
  const { share, disk } = await workspace(samba, { name: 'raw' });
  await plant(disk, { 'trap/..\\precious': '', precious: 'x' });
  expect(await share.readdir('trap')).toEqual(['..\uf026precious']);
  expect(await codeOf(share.rm('trap', { recursive: true }))).toBe('ENOTEMPTY');
  expect(await fs.readFile(disk('precious'), 'utf8')).toBe('x');
});

test('mkdir makes parents when asked, and tells the first that it made', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { a: null, file: '' });
  expect(await codeOf(share.mkdir('a/b/c'))).toBe('ENOENT');
  expect(await share.mkdir('a/b/c', { recursive: true })).toBe('a/b');
  expect(await share.mkdir('a/b/c', { recursive: true })).toBeUndefined();
  await Promise.all([1, 2, 3].map(() => share.mkdir('x/y', { recursive: true })));
  expect(await codeOf(share.mkdir('a'))).toBe('EEXIST');
  expect(await codeOf(share.mkdir('file', { recursive: true }))).toBe('EEXIST');
  expect(await codeOf(share.mkdir('file/b/c', { recursive: true }))).toBe('ENOTDIR');
  expect(await tree(disk())).toEqual(['a', 'a/b', 'a/b/c', 'file', 'x', 'x/y']);
});

test('each way of removing takes only its own kind, and never the root', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { 'a/b/one': '', 'a/two': '', 'a/empty': null, file: '' });
  const before = await tree(disk());
  const refused = [share.rmdir('a'), share.rmdir('file'), share.unlink('a'), share.rm('a'), share.rm('missing')];
  expect(await Promise.all(refused.map(codeOf))).toEqual(['ENOTEMPTY', 'ENOTDIR', 'EISDIR', 'EISDIR', 'ENOENT']);
  for (const root of ['', '/', 'a/..']) expect(await codeOf(share.rm(root, { recursive: true }))).toBe('EPERM');
  await share.rm('missing', { force: true });
  expect(await tree(disk())).toEqual(before);

  for (const path of ['a/b/one', 'a/b', 'file']) await share.setMetadata(path, { attributes: FileAttribute.READONLY });
  await share.rm('a', { recursive: true });
  await share.unlink('file');
  expect(await tree(disk())).toEqual([]);
});

test('rm removes a link to a folder, and leaves what it points to', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { 'real/precious': 'x', 'a/b/file': '' });
  await fs.symlink('../../real', disk('a/b/link'));
  await fs.symlink('real', disk('link'));
  for (const path of ['a', 'link']) await share.rm(path, { recursive: true });
  expect(await tree(disk())).toEqual(['real', 'real/precious']);
});

test('rm names the file that it could not remove', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { 'a/b/held': '' });
  await using _ = await share.open('a/b/held', 'r', { share: ['read'] });
  expect(await failure(share.rm('a', { recursive: true }))).toMatchObject({ code: 'EBUSY', path: 'a/b/held' });
});

test('rename follows the rules of POSIX', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { one: '1', two: '2', 'full/x': '', 'dir/y': '', empty: null });
  const before = await tree(disk());
  for (const [from, to, code, options] of [
    ['one', 'two', 'EEXIST', { overwrite: false }],
    ['one', 'empty', 'EISDIR'],
    ['dir', 'one', 'ENOTDIR'],
    ['dir', 'full', 'ENOTEMPTY'],
    ['dir', 'dir/sub', 'EINVAL'],
    ['one', 'nowhere/x', 'ENOENT'],
    ['missing', 'one', 'ENOENT'],
  ]) {
    expect(await codeOf(share.rename(from, to, options)), `${from} to ${to}`).toBe(code);
  }
  expect(await tree(disk())).toEqual(before);

  await share.rename('one', 'two');
  await share.rename('two', 'two');
  await share.rename('two', 'Two');
  await share.rename('dir', 'empty');
  await share.rename('empty', 'EMPTY');
  expect(await tree(disk())).toEqual(['EMPTY', 'EMPTY/y', 'Two', 'full', 'full/x']);
  expect(await fs.readFile(disk('Two'), 'utf8')).toBe('1');
});

test('cp copies trees, with the options of node:fs', async () => {
  const { share, disk } = await workspace(samba);
  await plant(disk, { 'a/one': 'new', 'a/b/two': '2', 'a/skip.tmp': '', 'a/empty': null, 'old/one': 'old' });
  await fs.utimes(disk('a/b/two'), 1e9, 1e9);
  expect(await codeOf(share.cp('a', 'c'))).toBe('EISDIR');
  expect(await codeOf(share.cp('a', 'a/b/c', { recursive: true }))).toBe('EINVAL');

  await share.cp('a', 'x/c', { recursive: true, preserveTimestamps: true, filter: (path) => !path.endsWith('.tmp') });
  expect(await tree(disk('x/c'))).toEqual(['b', 'b/two', 'empty', 'one']);
  expect((await fs.stat(disk('x/c/b/two'))).mtimeMs).toBe(1e12);

  expect(await codeOf(share.cp('a', 'old', { recursive: true, force: false, errorOnExist: true }))).toBe('EEXIST');
  await share.cp('a', 'old', { recursive: true, force: false });
  expect(await fs.readFile(disk('old/one'), 'utf8')).toBe('old');
  await share.cp('a', 'old', { recursive: true });
  expect(await fs.readFile(disk('old/one'), 'utf8')).toBe('new');
});
