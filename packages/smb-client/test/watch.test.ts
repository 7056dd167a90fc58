import { expect, test } from 'vitest';
import { codeOf, each, expectNoOpenFiles, failed, open, proxied, sharedSamba, statusOf } from './support.js';

const samba = sharedSamba();

const armed = (proxy) => proxy.messages('server', 'CHANGE_NOTIFY').filter((reply) => statusOf(reply) === 0x103).length;

/** Collects events in the background, from the moment the server is watching. */
async function collect(proxy, watcher) {
  const events = [];
  const done = (async () => {
    for await (const event of watcher) events.push(event);
  })();
  await expect.poll(() => armed(proxy)).toBeGreaterThan(0);
  return { events, done, names: () => events.map(({ action, filename }) => `${action} ${filename}`) };
}

test("another client's changes are reported, for longer than the timeout, until the share is closed", async () => {
  const { share, proxy, folder } = await proxied(samba, { timeout: 1500, keepAlive: 400, signing: 'required' });
  await share.mkdir('sub');
  const { events, names, done } = await collect(proxy, share.watch('', { recursive: true }));
  await expect.poll(() => proxy.messages('server', 'ECHO').length).toBeGreaterThan(4);
  await samba.smbclient('data', `cd ${folder}; mkdir sub/a; rename sub/a sub/b; rmdir sub/b`);
  await expect
    .poll(names)
    .toEqual(expect.arrayContaining(['added sub/a', 'renamedFrom sub/a', 'renamedTo sub/b', 'removed sub/b']));
  expect(events[0].eventType).toBe('rename');
  expect(proxy.connections).toBe(1);
  await share.close();
  await done;
});

test('one file can be watched, and an abort releases it', async () => {
  const { share, proxy } = await proxied(samba);
  await share.writeFile('file', '');
  const controller = new AbortController();
  const { events, done } = await collect(proxy, share.watch('file', { signal: controller.signal }));
  await share.writeFile('other', '');
  await share.utimes('file', 1e9, 1e9);
  await expect.poll(() => events[0]).toEqual({ eventType: 'change', filename: 'file', action: 'modified' });
  controller.abort();
  expect(await codeOf(done)).toBe('ABORT_ERR');
  await expectNoOpenFiles(samba);
});

test('more changes than the server can hold give an overflow', async () => {
  const { share, proxy, url } = await proxied(samba);
  const watcher = share.watch('');
  const first = watcher.next();
  await expect.poll(() => armed(proxy)).toBe(1);
  const other = await open(url, samba.login('bob'));
  await other.mkdir('first');
  expect((await first).value.filename).toBe('first');
  await Promise.all(Array.from({ length: 300 }, (_, i) => other.mkdir(String(i).padStart(200, 'x'))));
  await expect.poll(async () => (await watcher.next()).value.eventType, { interval: 1 }).toBe('overflow');
  await watcher.return();
  await expectNoOpenFiles(samba);
});

test("Windows's status for too many changes gives an overflow too", async () => {
  const { share, proxy } = await proxied(samba);
  proxy.onResponse = each('CHANGE_NOTIFY', (reply) => (statusOf(reply) === 0 ? failed(reply, 0x10c) : reply));
  const { events } = await collect(proxy, share.watch(''));
  await share.mkdir('a');
  await expect.poll(() => events[0]).toEqual({ eventType: 'overflow', filename: null, action: null });
});

test('after a dropped connection, it reports an overflow and goes on', async () => {
  const { share, proxy } = await proxied(samba);
  const { names } = await collect(proxy, share.watch(''));
  proxy.cut();
  await expect.poll(() => armed(proxy)).toBe(2);
  await share.mkdir('after');
  await expect.poll(() => names().slice(0, 2)).toEqual(['null null', 'added after']);
});

test.each([
  [true, '\\etc'],
  [true, '/etc'],
  [true, '..\\x'],
  [false, 'a\\bc'],
])('with recursive %s, the name %s is outside what is watched, and gives an overflow', async (recursive, name) => {
  const { share, proxy } = await proxied(samba);
  const rename = (reply) => void (statusOf(reply) || reply.write(name, 84, 'utf16le'));
  proxy.onResponse = each('CHANGE_NOTIFY', rename, 1);
  const { names } = await collect(proxy, share.watch('', { recursive }));
  await share.mkdir('four');
  await expect.poll(() => names().length).toBeGreaterThan(0);
  await share.mkdir('next');
  await expect.poll(names).toContain('added next');
  expect(names()[0]).toBe('null null');
});
