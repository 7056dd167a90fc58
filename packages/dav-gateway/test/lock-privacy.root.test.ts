// Here smbd really becomes each user, which needs root.
import { chmod, chown } from 'node:fs/promises';
import { beforeEach, expect, test } from 'vitest';
import { lockBody, useSite } from './support.js';

const [ANN, STAFF] = [61_001, 61_000];
const site = useSite({ samba: { realUsers: true } });

beforeEach(async () => {
  await site.write({ 'dir/private/': '', 'spare/': '' });
  for (const name of ['', 'dir']) await chmod(site.disk(name), 0o777);
  await chown(site.disk('dir/private'), ANN, STAFF);
  await chmod(site.disk('dir/private'), 0o700);
  expect((await site.dav.lock(site.url('dir/private/layoffs.txt'))).status).toBe(201);
});

test('a refusal names a locked file only to those who can see it', async () => {
  const attempts = [
    ['DELETE', site.url('dir')],
    ['LOCK', site.url('dir'), { body: lockBody() }],
    ['MOVE', site.url('dir'), { headers: { destination: site.url('new') } }],
    ['COPY', site.url('spare'), { headers: { destination: site.url('dir') } }],
  ];
  for (const [method, path, options] of attempts) {
    const { status, text } = await site.dav.request(method, path, { ...options, user: 'bob' });
    expect([status, text], method).toEqual([423, expect.stringContaining(`<D:href>${site.url('dir/')}<`)]);
    expect(text, method).not.toContain('layoffs');
    expect((await site.dav.request(method, path, options)).text, method).toContain('layoffs');
  }
});

test('in a closed folder, a locked name gets the same answer as a missing one', async () => {
  for (const [method, body] of [['LOCK', lockBody()], ['PUT', 'x'], ['DELETE']]) {
    const ask = (name) => site.dav.status(method, site.url(`dir/private/${name}`), { user: 'bob', body });
    expect([await ask('layoffs.txt'), await ask('missing.txt')], method).toEqual([403, 403]);
  }
  for (const verb of ['copy', 'move']) {
    const ask = async (name) =>
      (await site.dav[verb](site.url('spare'), site.url(`dir/private/${name}`), {}, { user: 'bob' })).status;
    expect([await ask('layoffs.txt'), await ask('missing.txt')], verb).toEqual([403, 403]);
  }
});
