import { once } from 'node:events';
import { readdir, stat } from 'node:fs/promises';
import net from 'node:net';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../../test/fixtures/command.js';
import { davClient } from '../../../test/fixtures/gateway.js';
import { useSite } from './support.js';

const site = useSite({ samba: { shares: { data: {}, other: {} } } });
const LONG_AGO = '0-0123456789ab';

beforeEach(() => site.write({ 'a.txt': 'old' }));

async function expectUntouched() {
  await expect.poll(site.names).toEqual(['a.txt']);
  expect(await site.read('a.txt')).toBe('old');
}

/** Sends a part of a body, and waits until some of it is on the server's disk. */
async function startUpload(client, name, headers = { 'content-length': 9_000_000 }) {
  const upload = client.begin('PUT', site.url(name), { headers });
  upload.request.write(Buffer.alloc(3_000_000, 'new'));
  const stagedSize = async () => {
    const staged = (await site.names()).find((other) => other !== 'a.txt');
    return staged ? (await stat(site.disk(staged))).size : 0;
  };
  await expect.poll(stagedSize).toBeGreaterThan(1000);
  return upload;
}

const listed = async () =>
  Object.keys(await site.dav.list(site.url()))
    .map((href) => decodeURIComponent(href.slice(site.url().length)))
    .sort();

describe('an upload that is cut off', () => {
  test.each([
    ['over a file', 'a.txt', undefined],
    ['of a new file', 'new.txt', undefined],
    ['in chunks', 'a.txt', { 'transfer-encoding': 'chunked' }],
    ['with Content-Range', 'a.txt', { 'content-range': 'bytes 1-9000000/*' }],
  ])('%s leaves no trace, and is never listed', async (_kind, name, headers) => {
    const { request } = await startUpload(site.dav, name, headers);
    expect(await listed()).toEqual(['', 'a.txt']);
    expect((await site.dav.get(site.url('a.txt'))).text).toBe('old');
    request.destroy();
    await expectUntouched();
  });

  test('within a short body leaves the old file', async () => {
    const { request } = site.dav.begin('PUT', site.url('a.txt'), { headers: { 'content-length': 10 } });
    request.write('new', () => request.socket.end());
    await new Promise((resolve) => request.on('close', resolve));
    expect((await site.dav.put(site.url('a.txt'), '', { 'if-match': '"wait for my turn"' })).status).toBe(412);
    await expectUntouched();
  });

  test('because the client stalls is given up', async () => {
    const gateway = await site.gateway({ stallSeconds: 0.2 });
    const { request, response } = gateway.begin('PUT', site.url('a.txt'));
    request.write('new');
    await expect(response).rejects.toMatchObject({ code: 'ECONNRESET' });
    await expectUntouched();
  });

  test('because the gateway is killed leaves no trace', async () => {
    const server = await startServe([site.samba.unc()]);
    await startUpload(davClient(server.url), 'a.txt');
    server.child.kill('SIGKILL');
    await expectUntouched();
  });

  test('because the server is killed gets 5xx, and leaves the old file', async () => {
    const { request, response } = await startUpload(site.dav, 'a.txt');
    await site.samba.kill();
    await site.samba.start();
    request.end(Buffer.alloc(6_000_000));
    expect((await response).statusCode).toBe(502);
    expect(await site.read('a.txt')).toBe('old');
    expect(await listed()).toEqual(['', 'a.txt']);
  });
});

describe('what a crash left behind', () => {
  test('is swept when its folder is listed, unless it is recent or in use', async () => {
    const [recent, inUse] = [`~smbdav-tmp-${Date.now().toString(36)}-0123456789ab`, '~smbdav-tmp-2-0123456789ab'];
    await site.write({
      [`~smbdav-tmp-${LONG_AGO}`]: 'x',
      '~smbdav-tmp-1-0123456789ab/sub/x': 'x',
      [recent]: 'x',
      [inUse]: 'x',
      '~smbdav-tmp-notes': 'mine',
    });
    await (await site.smb()).open(`${site.folder}/${inUse}`, 'r+');
    expect(await listed()).toEqual(['', 'a.txt', '~smbdav-tmp-notes']);
    await expect.poll(site.names).toEqual(['a.txt', inUse, recent, '~smbdav-tmp-notes'].sort());
  });

  test('does not stop its folder from being deleted', async () => {
    await site.write({ [`dir/~smbdav-tmp-${LONG_AGO}`]: 'x' });
    expect(await site.dav.status('DELETE', site.url('dir'))).toBe(204);
  });

  test.each([
    ['GET', 200],
    ['HEAD', 200],
    ['PROPFIND', 207],
  ])('in the middle of a replacement does not pass for deleted in a %s', async (method, status) => {
    await site.write({ [`~smbdav-old-${LONG_AGO}-b.txt`]: 'b', [`~smbdav-old-${LONG_AGO}-lost/sub/in.txt`]: 'in' });
    const body = method === 'PROPFIND' ? '<propfind xmlns="DAV:"><prop><getetag/></prop></propfind>' : undefined;
    const ask = (name) => site.dav.status(method, site.url(name), { headers: { depth: '0' }, body });
    expect([await ask('b.txt'), await ask('lost/sub/in.txt'), await ask('c.txt')]).toEqual([status, status, 404]);
    expect(await site.names()).toEqual(['a.txt', 'b.txt', 'lost', 'lost/sub', 'lost/sub/in.txt']);
  });

  test('in the middle of a replacement gets its name back, or one like it', async () => {
    await site.write({ [`~smbdav-old-${LONG_AGO}-lost/in.txt`]: 'in', [`~smbdav-old-${LONG_AGO}-a.txt`]: 'older' });
    expect(await listed()).toEqual(['', '(recovered) a.txt', 'a.txt', 'lost/']);
    expect(await site.names()).toEqual(['(recovered) a.txt', 'a.txt', 'lost', 'lost/in.txt']);
    expect(await site.read('a.txt')).toBe('old');
  });
});

/** A gateway that reaches Samba through a relay, which cuts the connection when `cut(direction, chunk)` says so. */
async function throughRelay(cut) {
  const relay = net.createServer((near) => {
    const far = net.connect(site.samba.port, site.samba.host);
    for (const [from, to, direction] of [
      [near, far, 'request'],
      [far, near, 'reply'],
    ]) {
      from
        .setNoDelay()
        .on('error', () => {})
        .on('close', () => to.end());
      from.on('data', (chunk) => (cut(direction, chunk) ? near.destroy() : to.write(chunk)));
    }
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  return site.gateway({
    shares: { root: ['data', 'other'].map((name) => `//127.0.0.1:${relay.address().port}/${name}`) },
  });
}

test('a listing that breaks off is an error or a cut response, never a shorter list', async () => {
  await site.write(Object.fromEntries(Array.from({ length: 1200 }, (_, i) => [`${'n'.repeat(200)}${i}`, ''])));
  let budget = 0;
  const gateway = await throughRelay((direction, chunk) => {
    if (direction === 'reply') budget -= chunk.length;
    return budget < 0;
  });
  const listWithin = (bytes) => {
    budget = bytes;
    return gateway.request('PROPFIND', site.url(), { headers: { depth: '1' } });
  };
  expect((await listWithin(20_000)).status).toBe(502);
  await expect(listWithin(400_000)).rejects.toThrow('aborted');
});

test('COPY within a share leaves the content on the server, where no cut can reach it', async () => {
  await site.write({ 'dir/big': Buffer.alloc(5_000_000, 'x') });
  const gateway = await throughRelay((_direction, chunk) => chunk.includes('x'.repeat(100)));
  expect((await gateway.copy(site.url('dir'), site.url('copy'))).status).toBe(201);
  expect((await gateway.copy(site.url('copy/big'), site.url('a.txt'))).status).toBe(204);
  expect((await site.read('a.txt')) === 'x'.repeat(5_000_000)).toBe(true);
});

describe('a connection that is cut at any step', () => {
  const OLD = { 'to/old.txt': 'old' };
  const NEW = { 'to/new.txt': 'new' };

  async function filesIn(share, folder) {
    const entries = await readdir(site.disk(folder, share), { recursive: true, withFileTypes: true });
    const names = entries
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => `${parentPath}/${name}`.slice(site.disk(folder, share).length + 1));
    const visible = names.filter((name) => !name.startsWith('~smbdav-tmp-'));
    return Object.fromEntries(
      await Promise.all(visible.map(async (name) => [name, await site.read(`${folder}/${name}`, share)])),
    );
  }

  test.each([
    ['PUT', 'data', 'file'],
    ['COPY', 'data', 'folder'],
    ['MOVE', 'data', 'folder'],
    ['MOVE', 'other', 'file'],
    ['MOVE', 'other', 'folder'],
  ])(
    'of %s to %s over a %s leaves it wholly old or wholly new, and the source until then',
    async (method, share, kind) => {
      let replies = Number.POSITIVE_INFINITY;
      const gateway = await throughRelay((direction) => direction === 'reply' && replies-- === 0);
      const [before, after] = kind === 'file' ? [{ to: 'old' }, { to: 'new' }] : [OLD, NEW];
      const source = kind === 'file' ? 'from' : 'from/new.txt';
      let step = 0;
      for (let finished = false; !finished; step++) {
        const at = (name) => `${step}/${name}`;
        await site.write({ [at(source)]: 'new' });
        await site.write({ [at(Object.keys(before)[0])]: 'old' }, share);
        for (const name of ['data', 'other']) await gateway.properties(`/${name}`);

        replies = step;
        const { status } = await (method === 'PUT'
          ? gateway.put(site.url(at('to')), 'new')
          : gateway.request(method, site.url(at('from')), { headers: { destination: site.url(at('to'), share) } }));
        finished = replies >= 0;
        replies = Number.POSITIVE_INFINITY;

        await site.dav.list(site.url(`${step}`, share));
        const files = Object.entries(await filesIn(share, `${step}`));
        const destination = Object.fromEntries(files.filter(([name]) => name.startsWith('to')));
        expect([204, 502], `step ${step}`).toContain(status);
        expect(status === 204 ? [after] : [before, after], `step ${step}`).toContainEqual(destination);
        if (Object.values(destination)[0] === 'old') expect(await site.read(at(source))).toBe('new');
      }
      expect(step).toBeGreaterThan(4);
    },
  );
});
