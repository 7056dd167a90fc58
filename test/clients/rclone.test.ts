import { createCipheriv } from 'node:crypto';
import { mkdir, readdir, stat, utimes, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { useSite } from '../../packages/dav-gateway/test/support.js';
import { mustRun } from '../fixtures/processes.js';
import { remoteSettings } from './rclone.js';

const site = useSite();

/** Bytes that never repeat, so that a block in the wrong place shows. */
function* noise(megabytes) {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  for (let i = 0; i < megabytes; i++) yield cipher.update(Buffer.alloc(1_000_000));
}

test('rclone copies a tree through the gateway and back', { timeout: 180_000 }, async () => {
  const env = await remoteSettings(site);
  const [original, returned] = [join(site.samba.dir, 'original'), join(site.samba.dir, 'returned')];
  const files = {
    'big.bin': noise(200),
    empty: '',
    '.hidden': 'dot',
    'Grüße/日本語 😀.txt': 'Unicode',
    'Grüße/cafe\u0301.txt': 'decomposed',
    "a/b/c/100% #1 & 'more' + [x];=.txt": 'punctuation',
    'a/b/also empty': '',
  };
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(join(original, name)), { recursive: true });
    await writeFile(join(original, name), content);
  }
  await utimes(join(original, 'empty'), 1e9, 1e9);

  await mustRun('rclone', ['copy', original, `:webdav:${site.url()}`], { env });
  await mustRun('diff', ['-r', original, site.disk()]);
  await mustRun('rclone', ['copy', `:webdav:${site.url()}`, returned], { env });
  await mustRun('diff', ['-r', site.disk(), returned]);
  expect((await stat(site.disk('big.bin'))).size).toBe(200_000_000);
  expect(await readdir(returned, { recursive: true })).toHaveLength(11);
  expect((await stat(join(returned, 'empty'))).mtimeMs).toBe(1e12);
});

test('rclone loses no file whose name changes only in case', async () => {
  const env = { ...(await remoteSettings(site)), RCLONE_RETRIES: '2' };
  const local = join(site.samba.dir, 'respelled');
  await mkdir(local);
  await writeFile(join(local, 'Synced.TXT'), 'new');
  await site.write({ 'synced.txt': 'older' });
  await mustRun('rclone', ['sync', local, `:webdav:${site.url()}`], { env });
  expect(await site.names()).toEqual(['Synced.TXT']);
  await mustRun('rclone', ['moveto', `:webdav:${site.url('Synced.TXT')}`, `:webdav:${site.url('SYNCED.txt')}`], {
    env,
  });
  expect(await site.names()).toEqual(['SYNCED.txt']);
  expect(await site.read('SYNCED.txt')).toBe('new');
});
