import { expect, test } from 'vitest';
import { useSite } from '../../packages/dav-gateway/test/support.js';
import { run } from '../fixtures/processes.js';

const site = useSite();

test('litmus passes all 104 tests with no warning, on a default share', async () => {
  const { username, password } = site.samba.login();
  const { code, stdout } = await run('litmus', ['--keep-going', `${site.dav.url}/data/`, username, password], {
    cwd: site.samba.dir,
    encoding: 'latin1',
  });
  const passed = [...stdout.matchAll(/tests run: (\d+) passed/g)].reduce((sum, [, count]) => sum + Number(count), 0);
  expect(stdout).not.toMatch(/WARNING|FAIL|SKIPPED/);
  expect({ code, passed }).toEqual({ code: 0, passed: 104 });
});
