// Not every machine lets ordinary users open /dev/fuse.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { useSite } from '../../packages/dav-gateway/test/support.js';
import { start } from '../fixtures/command.js';
import { mustRun, run } from '../fixtures/processes.js';
import { remoteSettings } from './rclone.js';

const site = useSite();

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
    env: await remoteSettings(site),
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
