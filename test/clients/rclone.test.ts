import { createCipheriv } from 'node:crypto';
import { mkdir, readdir, stat, utimes, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { useSite } from '../../packages/dav-gateway/test/support.js';
import { start } from '../fixtures/command.js';
import { mustRun, run } from '../fixtures/processes.js';

const site = useSite();

async function remoteSettings() {
  const { username, password } = site.samba.login();
  return {
    HOME: site.samba.dir,
    RCLONE_CONFIG: join(site.samba.dir, 'rclone.conf'),
    RCLONE_RETRIES: '1',
    RCLONE_LOW_LEVEL_RETRIES: '1',
    RCLONE_WEBDAV_URL: site.dav.url,
    RCLONE_WEBDAV_VENDOR: 'owncloud',
    RCLONE_WEBDAV_USER: username,
    RCLONE_WEBDAV_PASS: (await mustRun('rclone', ['obscure', password])).trim(),
  };
}

/** Bytes that never repeat, so that a block in the wrong place shows. */
function* noise(megabytes) {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  for (let i = 0; i < megabytes; i++) yield cipher.update(Buffer.alloc(1_000_000));
}

test('rclone copies a tree through the gateway and back', { timeout: 180_000 }, async () => {
  const env = await remoteSettings();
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
  const env = { ...(await remoteSettings()), RCLONE_RETRIES: '2' };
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

const SHELL_WORK = `
mkdir -p project/src 'project/two words'
echo one > project/src/a.txt
echo two >> project/src/a.txt
cp project/src/a.txt 'project/two words/Grüße #1.txt'
sed -i s/one/ONE/ project/src/a.txt
seq 200000 > project/numbers
printf X | dd of=project/numbers bs=1 seek=1000 conv=notrunc status=none
truncate -s 900000 project/numbers
touch project/empty
mkdir -p backup/project
cp -r project/src backup/project
grep -rl two . | sort
`;

const MORE_SHELL_WORK = `
mv project/src project/source
mv project/empty project/Empty
mv -f project/numbers project/source/a.txt
echo three >> 'project/two words/Grüße #1.txt'
rm -r backup/project/src
rmdir backup/project
find . | sort
tail -c 20 project/source/a.txt
`;

test('shell work on rclone mount ends as it does on a local disk', { timeout: 120_000 }, async () => {
  const [mounted, local] = [join(site.samba.dir, 'mounted'), join(site.samba.dir, 'local')];
  await Promise.all([mkdir(mounted), mkdir(local)]);
  const flags = ['--vfs-cache-mode=writes', '--vfs-write-back=1s'];
  const rclone = start('rclone', ['mount', `:webdav:${site.url()}`, mounted, ...flags], {
    env: await remoteSettings(),
  });
  onTestFinished(() => run('fusermount3', ['-uz', mounted]));
  await expect.poll(async () => (await run('mountpoint', [mounted])).code === 0 || rclone.stderr).toBe(true);

  for (const script of [SHELL_WORK, MORE_SHELL_WORK]) {
    // The shell changes folder itself: `cwd` would block this process, and with it the gateway behind the mount.
    const work = (folder) => mustRun('bash', ['-euo', 'pipefail', '-c', `cd "$0"\n${script}`, folder]);
    expect(await work(mounted)).toBe(await work(local));
    await expect.poll(async () => (await run('diff', ['-rq', local, site.disk()])).stdout).toBe('');
  }
  expect(rclone.stderr).not.toMatch(/ERROR/);
});
