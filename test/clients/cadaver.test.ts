import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { useSite } from '../../packages/dav-gateway/test/support.js';
import { mustRun } from '../fixtures/processes.js';

const site = useSite();

async function cadaver(...commands) {
  const home = site.samba.dir;
  const { username, password } = site.samba.login();
  await writeFile(join(home, '.netrc'), `machine 127.0.0.1 login ${username} password ${password}\n`, { mode: 0o600 });
  const input = `${commands.join('\n')}\nquit\n`;
  return mustRun('cadaver', [site.dav.url + site.url()], { input, cwd: home, env: { HOME: home, LC_ALL: 'C.UTF-8' } });
}

test('cadaver lists, moves and locks', async () => {
  await site.write({ 'one.txt': '12345', 'sub/': '' });
  const output = await cadaver('ls', 'move one.txt sub/two.txt', 'lock sub/two.txt', 'discover sub/two.txt');
  expect(output).toMatch(/Coll: +sub /);
  expect(output).toMatch(/one\.txt +5 /);
  expect(output).toMatch(/Scope: exclusive +Type: write/);
  expect(output).not.toMatch(/failed/);
  expect(await site.names()).toEqual(['sub', 'sub/two.txt']);
  expect((await site.dav.put(site.url('sub/two.txt'), 'other', {}, { user: 'bob' })).status).toBe(423);

  await writeFile(join(site.samba.dir, 'edited.txt'), 'edited');
  expect(await cadaver('steal sub/two.txt', 'put edited.txt sub/two.txt', 'unlock sub/two.txt')).not.toMatch(/failed/);
  expect(await site.read('sub/two.txt')).toBe('edited');
  expect((await site.dav.put(site.url('sub/two.txt'), 'other', {}, { user: 'bob' })).status).toBe(204);
});
