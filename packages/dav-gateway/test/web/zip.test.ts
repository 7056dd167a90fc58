import { randomBytes } from 'node:crypto';
import { readdir, readFile, stat, symlink, truncate, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mustRun, run } from '../../../../test/fixtures/processes.js';
import { useSite } from '../support.js';
import { scratchFolder } from './browser.js';

const site = useSite();

const openFiles = async () =>
  Object.keys((await site.samba.status()).open_files).filter((path) => path.includes(`/${site.folder}/`));

async function save(bytes) {
  const path = join(await scratchFolder(), 'a.zip');
  await writeFile(path, bytes);
  return path;
}

async function extract({ body }) {
  const zip = await save(body);
  await mustRun('unzip', ['-q', zip, '-d', `${zip}.out`], { env: { LC_ALL: 'C.UTF-8' } });
  return join(`${zip}.out`, site.folder);
}

test('unzip gets back the whole tree, with names, times and empty folders', async () => {
  const big = randomBytes(3_000_000);
  await site.write({ 'sub/日本 é.bin': big, 'empty/': '', '.hidden': '', 'old.txt': 'old', 'ancient.txt': '' });
  await utimes(site.disk('old.txt'), 1_600_000_000, 1_600_000_000);
  await utimes(site.disk('ancient.txt'), 100, 100);
  const out = await extract(await site.dav.get(`${site.url()}?zip`));
  expect((await readdir(out, { recursive: true })).sort()).toEqual(await site.names());
  expect((await readFile(join(out, 'sub/日本 é.bin'))).equals(big)).toBe(true);
  expect((await stat(join(out, 'old.txt'))).mtimeMs).toBe(1_600_000_000_000);
  expect((await stat(join(out, 'ancient.txt'))).mtime.getFullYear()).toBe(1980);
});

test('an empty folder gives a valid archive', async () => {
  expect(await readdir(await extract(await site.dav.get(`${site.url()}?zip`)))).toEqual([]);
});

test('a selection with a name that is not there is refused, and so is a folder that contains itself', async () => {
  await site.write({ 'a.txt': '', 'sub/': '' });
  for (const name of ['gone.txt', '..']) {
    const response = await site.dav.request('POST', `${site.url()}?zip`, { body: `name=a.txt&name=${name}` });
    expect([response.status, response.text]).toEqual([404, `${name}: There is no such file or folder.\n`]);
  }
  await symlink('..', site.disk('sub/loop'));
  const { status, text } = await site.dav.get(`${site.url()}?zip`);
  expect([status, text]).toEqual([422, expect.stringContaining('contains itself')]);
});

test.each([
  ['cannot be opened', async (name) => (await site.smb()).open(`${site.folder}/${name}`, 'r+', { share: [] })],
  ['shrinks', (_, current) => truncate(site.disk(current), 1000)],
])('when a file %s midway, the download breaks, and what arrived is no archive', async (_, spoil) => {
  await site.write({ 'one.bin': '', 'two.bin': '' });
  for (const name of ['one.bin', 'two.bin']) await truncate(site.disk(name), 64 << 20);
  const { request, response: head } = site.dav.begin('GET', `${site.url()}?zip`);
  request.end();
  const response = await head;
  await expect.poll(openFiles).toHaveLength(1);
  const current = (await openFiles())[0].split('/').at(-1);
  await spoil(current === 'one.bin' ? 'two.bin' : 'one.bin', current);
  const chunks = [];
  await expect(response.forEach((chunk) => void chunks.push(chunk))).rejects.toThrow('aborted');
  expect((await run('unzip', ['-l', await save(chunks)])).code).toBe(9);
});

test('a client that leaves midway leaves no file open', async () => {
  await site.write({ 'big.bin': '' });
  await truncate(site.disk('big.bin'), 1 << 30);
  const { request, response } = site.dav.begin('GET', `${site.url()}?zip`);
  request.end();
  await response;
  await expect.poll(openFiles).toHaveLength(1);
  request.destroy();
  await expect.poll(openFiles).toEqual([]);
});
