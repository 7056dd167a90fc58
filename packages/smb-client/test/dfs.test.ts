import * as fs from 'node:fs/promises';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { codeOf, each, failed, isSigned, open, ownProxy, sharedSamba, statusOf } from './support.js';

const samba = sharedSamba({
  shares: {
    root: { 'msdfs root': 'yes' },
    inner: { 'msdfs root': 'yes' },
    data: {},
    moved: { 'msdfs root': 'yes', 'msdfs proxy': '\\127.0.0.1\\data' },
  },
});

beforeAll(async () => {
  await fs.mkdir(samba.path('root', 'folder'));
  await fs.mkdir(samba.path('data', 'deep'));
  await fs.writeFile(samba.path('data', 'deep', 'file'), 'found');
  for (const [share, name, targets] of [
    ['root', 'link', '127.0.0.1\\data'],
    ['root', 'folder/deep', '127.0.0.1\\data\\deep'],
    ['root', 'far', '127.0.0.2\\data'],
    ['root', 'spare', '127.0.0.3\\data,127.0.0.1\\nope,127.0.0.1\\data'],
    ['root', 'chain', '127.0.0.1\\inner'],
    ['inner', 'next', '127.0.0.1\\data'],
    ['root', 'ping', '127.0.0.1\\inner\\pong'],
    ['inner', 'pong', '127.0.0.1\\root\\ping'],
  ]) {
    await fs.symlink(`msdfs:${targets}`, samba.path(share, name));
  }
});

async function root(options, name = 'root') {
  const proxy = await ownProxy(samba);
  return { proxy, share: await open(proxy.url(name), { ...samba.login(), ...options }) };
}

test.each(['link/deep/file', 'LINK/deep/file', 'folder/deep/file', 'chain/next/deep/file', 'spare/deep/file'])(
  '%s is reached unseen',
  async (path) => {
    const { share } = await root({ signing: 'required' });
    expect(await share.readFile(path, 'utf8')).toBe('found');
  },
);

test('a link leads to another server, and its referral is fetched once', async () => {
  const { share, proxy } = await root();
  const far = await ownProxy(samba, { host: '127.0.0.2', port: proxy.port });
  expect(await share.readdir('far')).toContain('deep');
  await share.mkdir('far/made/here', { recursive: true });
  await share.writeFile('far/made/a', 'x');
  await share.rename('far/made/a', 'far/made/b');
  expect((await fs.readdir(samba.path('data', 'made'))).sort()).toEqual(['b', 'here']);
  await share.rm('far/made', { recursive: true });
  expect(proxy.messages('client', 'IOCTL')).toHaveLength(1);
  expect(far.messages('client', 'TREE_CONNECT').map(isSigned)).toEqual([true]);
  await share.close();
  await expect.poll(far.openSockets).toBe(0);
});

test("paths in a DFS share carry the header's flag, the host and the share", async () => {
  const { share, proxy } = await root();
  await share.writeFile('folder/a', 'x');
  await share.rename('folder/a', 'folder/b');
  expect(await fs.readFile(samba.path('root', 'folder/b'), 'utf8')).toBe('x');
  const [create] = proxy.messages('client', 'CREATE');
  expect(create.readUInt32LE(16) & 0x10000000).not.toBe(0);
  expect(create.toString('utf16le', 120, 120 + create.readUInt16LE(110))).toBe('127.0.0.1\\root\\folder\\a');
  expect(await codeOf(share.stat('folder/missing'))).toBe('ENOENT');
  expect(await codeOf(share.stat('link/missing'))).toBe('ENOENT');
});

test('a link is followed when the server answers not-found', async () => {
  const { share, proxy } = await root();
  proxy.onResponse = each('CREATE', (reply) => (statusOf(reply) === 0xc0000257 ? failed(reply, 0xc000003a) : reply));
  expect(await share.readFile('link/deep/file', 'utf8')).toBe('found');
});

test('a root that answers BAD_NETWORK_NAME is found by a root referral', async () => {
  const { share, proxy } = await root({}, 'moved');
  expect(statusOf(proxy.messages('server', 'TREE_CONNECT')[0])).toBe(0xc00000cc);
  expect(await share.readFile('deep/file', 'utf8')).toBe('found');
});

test('links in a circle end in ELOOP', async () => {
  const { share } = await root();
  expect(await codeOf(share.stat('ping/file'))).toBe('ELOOP');
});

test('a file is copied across a link, but not renamed', async () => {
  const { share } = await root();
  await share.writeFile('local', 'x');
  expect(await codeOf(share.rename('local', 'link/local'))).toBe('EXDEV');
  expect(await codeOf(share.rename('link/deep/file', 'file'))).toBe('EXDEV');
  await share.copyFile('local', 'link/copy');
  expect(await fs.readFile(samba.path('data', 'copy'), 'utf8')).toBe('x');
});

test('rm does not empty the share behind a link', async () => {
  const { share } = await root();
  expect(await codeOf(share.rm('link', { recursive: true }))).toBe('EPERM');
  expect(await codeOf(share.rm('folder', { recursive: true }))).toBe('EXDEV');
  expect(await fs.readFile(samba.path('data', 'deep/file'), 'utf8')).toBe('found');
});

test('a link to a folder is neither removed nor renamed, since that would hit the folder', async () => {
  const { share } = await root();
  expect(await codeOf(share.rm('folder/deep', { recursive: true }))).toBe('EPERM');
  expect(await codeOf(share.rmdir('folder/DEEP'))).toBe('EPERM');
  expect(await codeOf(share.rename('folder/deep', 'link/other'))).toBe('EPERM');
  expect(await fs.readFile(samba.path('data', 'deep/file'), 'utf8')).toBe('found');
});

test('an open file is renamed after its referral has expired', async () => {
  const { share } = await root();
  await using file = await share.open('link/staged', 'w', { access: ['delete'] });
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 86_400_000);
  onTestFinished(() => clock.mockRestore());
  await file.rename('link/committed');
  expect(await fs.readdir(samba.path('data'))).toContain('committed');
  expect(await codeOf(file.rename('committed'))).toBe('EXDEV');
});

describe('when a referral to replicas is renewed', () => {
  /** Gives a function that lets the referral expire, has the server list these replicas, and tells which one is read. */
  async function replicas(link, onResponse) {
    const { share, proxy } = await root();
    proxy.onResponse = onResponse;
    const now = performance.now.bind(performance);
    let days = 0;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + days * 86_400_000);
    onTestFinished(() => clock.mockRestore());
    return async (...names) => {
      for (const name of names) {
        await fs.mkdir(samba.path('data', link, name), { recursive: true });
        await fs.writeFile(samba.path('data', link, name, 'which'), name);
      }
      const targets = names.map((name) => `127.0.0.1\\data\\${link}\\${name}`);
      await fs.rm(samba.path('root', link), { force: true });
      await fs.symlink(`msdfs:${targets}`, samba.path('root', link));
      days++;
      return share.readFile(`${link}/which`, 'utf8');
    };
  }

  test('the one in use stays for as long as it is listed', async () => {
    const read = await replicas('shuffled');
    expect(await read('a', 'b', 'c')).toBe('a');
    expect(await read('b', 'c', 'a')).toBe('a');
    expect(await read('c', 'b')).toBe('c');
  });

  test('with failback, it stays only while it is in the first set', async () => {
    // Samba answers in version 3. Version 4 has the same layout, and flags: here, for sets of two.
    const withFailback = (reply) => {
      const referral = reply.subarray(reply.readUInt32LE(96));
      referral[4] |= 4;
      for (let i = 0, at = 8; i < referral.readUInt16LE(2); i++, at += referral.readUInt16LE(at + 2)) {
        referral.writeUInt16LE(4, at);
        referral.writeUInt16LE(i % 2 ? 0 : 4, at + 6);
      }
    };
    const read = await replicas('ranked', each('IOCTL', withFailback));
    expect(await read('a', 'b', 'c')).toBe('a');
    expect(await read('b', 'a', 'c')).toBe('a');
    expect(await read('b', 'c', 'a')).toBe('b');
  });
});
