// What makes the gateway fast, as far as it does not depend on the machine: the frames that each request takes, and
// that the shortcuts change no answer.
import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { startSmbProxy, statusOf } from '../../../test/fixtures/smb-proxy.js';
import { propfindBody, useSite } from './support.js';

const site = useSite({ gateway: { cache: { enabled: true } } });
const STATUS_PENDING = 0x103;
const files = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`${i}.txt`, 'x']));

describe('on the wire', () => {
  let proxy = null;
  let dav = null;

  beforeEach(async () => {
    proxy = await startSmbProxy(site.samba);
    dav = await site.gateway({ shares: { root: [proxy.url()] }, cache: { enabled: false } });
    await site.write({ 'a.txt': 'x'.repeat(4096) });
    await dav.get(site.url('a.txt'));
    proxy.log.length = 0;
  });
  afterEach(() => proxy.stop());

  const expectFrames = (...frames) => expect.poll(() => proxy.sent()).toEqual(frames);

  test('a small GET is one round trip', async () => {
    expect((await dav.get(site.url('a.txt'))).text).toHaveLength(4096);
    await expectFrames('CREATE+READ+CLOSE');
  });

  test('a large GET takes a read for each megabyte', async () => {
    await site.write({ 'b.bin': Buffer.alloc(3 << 20) });
    expect((await dav.get(site.url('b.bin'))).body).toHaveLength(3 << 20);
    await expectFrames('CREATE+READ+CLOSE', 'CREATE', 'READ', 'READ', 'READ', 'CLOSE');
  });

  test("a file's live properties are one round trip", async () => {
    expect((await dav.properties(site.url('a.txt'), '<D:getcontentlength/>')).values.getcontentlength).toBe('4096');
    await expectFrames('CREATE+CLOSE');
  });

  test('a listing takes nothing for each member', async () => {
    await site.write(files(100));
    expect(Object.keys(await dav.list(site.url()))).toHaveLength(102);
    await expect
      .poll(() => proxy.sent().toSorted())
      .toEqual(['CLOSE', 'CREATE+QUERY_DIRECTORY+QUERY_DIRECTORY', 'CREATE+QUERY_INFO+CLOSE']);
  });

  test('a small PUT of a new file waits for the server five times', async () => {
    const rounds = [
      ['CREATE', 'CREATE'],
      ['SET_INFO', 'WRITE'],
      ['SET_INFO', 'SET_INFO'],
      ['QUERY_INFO', 'SET_INFO'],
      ['CLOSE'],
    ];
    const ends = rounds.map((_, i) => rounds.slice(0, i + 1).flat().length);
    let answered = 0;
    // No reply passes until its whole round has been sent, so a request that waited for one would never come.
    proxy.onResponse = async ([reply]) => {
      const end = ends.find((end) => end > answered);
      await vi.waitUntil(() => proxy.sent().length >= end, { timeout: 15_000, interval: 5 });
      if (statusOf(reply) !== STATUS_PENDING) answered++;
    };
    expect((await dav.put(site.url('b.txt'), 'new')).status).toBe(201);
    await expectFrames(...rounds.flat());
  });
});

describe('a listing that is served again', () => {
  const thrice = (ask) => Promise.all([ask(), ask(), ask()]);

  test.each([3, 100, 1500])('is the same, with %i members', async (count) => {
    await site.write({ ...files(count), 'é & ü.txt': 'x' });
    const answers = await thrice(() => site.dav.request('PROPFIND', site.url(), { headers: { depth: '1' } }));
    expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
    expect(answers[2].text.split('<D:response>')).toHaveLength(count + 3);
    expect(answers[2].text).toContain('é &amp; ü.txt');
  });

  test('has the properties and the URLs that each request asks for', async () => {
    await site.write(files(1));
    await thrice(() => site.dav.list(site.url()));
    const sizes = await site.dav.list(site.url(), { body: propfindBody('<D:getcontentlength/>') });
    expect(sizes[site.url('0.txt')].values).toEqual({ getcontentlength: '1' });
    const other = await site.dav.list(site.url('', 'DATA'), { body: propfindBody('<D:getcontentlength/>') });
    expect(Object.keys(other)).toEqual([site.url('', 'DATA'), site.url('0.txt', 'DATA')]);
  });

  test('shows a new lock at once', async () => {
    await site.write(files(1));
    await thrice(() => site.dav.list(site.url()));
    const lock = await site.dav.lock(site.url('0.txt'));
    const { elements } = (await site.dav.list(site.url()))[site.url('0.txt')];
    expect(JSON.stringify(elements.lockdiscovery)).toContain(lock.token);
    await site.dav.unlock(site.url('0.txt'), lock);
  });
});

test('chunks that an embedding app has seen are not freed', async () => {
  const seen = { PUT: [], GET: [] };
  const watch = async ({ method, raw: request }, { raw: response }) => {
    if (method === 'PUT') return void request.pause().on('data', (chunk) => seen.PUT.push(chunk));
    for (const name of ['write', 'end']) {
      const original = response[name].bind(response);
      response[name] = (chunk, ...rest) => seen.GET.push(chunk) && original(chunk, ...rest);
    }
  };
  const dav = await site.gateway({}, { prepare: (app) => app.addHook('onRequest', watch) });
  const content = randomBytes(3 << 20);
  await dav.put(site.url('a.bin'), content);
  const copies = [(await dav.get(site.url('a.bin'))).body, await readFile(site.disk('a.bin'))];
  copies.push(Buffer.concat(seen.PUT), Buffer.concat(seen.GET));
  expect(copies.map((copy) => copy.equals(content))).toEqual([true, true, true, true]);
});
