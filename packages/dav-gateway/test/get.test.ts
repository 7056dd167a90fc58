import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { truncate } from 'node:fs/promises';
import { beforeEach, describe, expect, test } from 'vitest';
import { useSite } from './support.js';

const site = useSite();
const PAST = 'Sat, 01 Jan 2000 00:00:00 GMT';
const get = (headers) => site.dav.get(site.url('a.txt'), headers);
const openFiles = async () =>
  Object.keys((await site.samba.status()).open_files).filter((path) => path.includes(`/${site.folder}/`));

beforeEach(() => site.write({ 'a.txt': '0123456789' }));

test('GET, HEAD and listings agree on a strong ETag, the length, the type and the date', async () => {
  const { headers, text } = await get();
  expect(text).toBe('0123456789');
  expect(headers).toMatchObject({
    'content-length': '10',
    'content-type': 'text/plain',
    etag: expect.stringMatching(/^"/),
  });
  const head = await site.dav.request('HEAD', site.url('a.txt'));
  expect({ ...head.headers, date: '' }).toEqual({ ...headers, date: '' });
  const expected = {
    getetag: headers.etag,
    getcontentlength: '10',
    getcontenttype: 'text/plain',
    getlastmodified: headers['last-modified'],
  };
  expect((await site.dav.list(site.url()))[site.url('a.txt')].values).toMatchObject(expected);
  expect((await site.dav.properties(site.url('a.txt'))).values).toMatchObject(expected);
});

test('the type goes by extension, and a page from a share cannot run script', async () => {
  await site.write({ 'b.HTML': '<script>', html: '', 'c.docx': '' });
  expect((await site.dav.get(site.url('b.HTML'))).headers).toMatchObject({
    'content-type': 'text/html',
    'content-security-policy': 'sandbox',
    'x-content-type-options': 'nosniff',
  });
  expect((await site.dav.get(site.url('html'))).headers).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-length': '0',
  });
  expect((await site.dav.get(site.url('c.docx'))).headers['content-type']).toMatch(/wordprocessingml/);
});

test.each(['none', 'none/x', 'a.txt/x'])('%s is not found', async (name) => {
  for (const method of ['GET', 'HEAD', 'PROPFIND', 'DELETE'])
    expect(await site.dav.status(method, site.url(name))).toBe(404);
});

test('preconditions follow RFC 9110', async () => {
  const { etag, 'last-modified': modified } = (await get()).headers;
  const cases = [
    [{ 'if-none-match': `"x", W/${etag}` }, 304],
    [{ 'if-none-match': '*' }, 304],
    [{ 'if-none-match': '"x"', 'if-modified-since': modified }, 200],
    [{ 'if-modified-since': modified }, 304],
    [{ 'if-modified-since': PAST }, 200],
    [{ 'if-modified-since': 'nonsense' }, 200],
    [{ 'if-match': etag, 'if-unmodified-since': PAST }, 200],
    [{ 'if-match': `W/${etag}` }, 412],
    [{ 'if-unmodified-since': PAST }, 412],
    [{ if: `([${etag}])` }, 200],
    [{ if: `(Not [${etag}])` }, 412],
  ];
  for (const [headers, status] of cases) expect((await get(headers)).status, JSON.stringify(headers)).toBe(status);
  expect((await get({ 'if-none-match': etag })).headers.etag).toBe(etag);
});

describe('ranges', () => {
  test.each([
    ['0-1', '01', '0-1'],
    ['7-', '789', '7-9'],
    ['-2', '89', '8-9'],
    ['8-99', '89', '8-9'],
    ['0-3,2-5', '012345', '0-5'],
  ])('bytes=%s', async (range, text, sent) => {
    expect(await get({ range: `bytes=${range}` })).toMatchObject({
      status: 206,
      text,
      headers: { 'content-range': `bytes ${sent}/10` },
    });
  });

  test('several come as multipart/byteranges, in the order asked for', async () => {
    const { status, headers, text } = await get({ range: 'bytes=8-9,0-2' });
    const [, boundary] = /^multipart\/byteranges; boundary=(.+)/.exec(headers['content-type']);
    const part = (range, content) =>
      `\r\nContent-Type: text/plain\r\nContent-Range: bytes ${range}/10\r\n\r\n${content}`;
    expect(status).toBe(206);
    expect(text.split(`\r\n--${boundary}`)).toEqual(['', part('8-9', '89'), part('0-2', '012'), '--\r\n']);
  });

  test('past the end, or too many, get 416', async () => {
    expect(await get({ range: 'bytes=10-' })).toMatchObject({
      status: 416,
      headers: { 'content-range': 'bytes */10' },
    });
    expect(await get({ range: `bytes=${Array(101).fill('0-0')}` })).toMatchObject({
      status: 416,
      text: expect.stringContaining('100 ranges'),
    });
  });

  test('If-Range gives a part only of the same version', async () => {
    const { etag, 'last-modified': modified } = (await get()).headers;
    const statuses = [etag, modified, '"other"', `W/${etag}`, PAST].map(
      async (value) => (await get({ range: 'bytes=0-1', 'if-range': value })).status,
    );
    expect(await Promise.all(statuses)).toEqual([206, 206, 200, 200, 200]);
  });

  test('parallel ranges, as Finder sends them, add up to the file', async () => {
    const content = randomBytes(6_000_000);
    await site.write({ 'a.txt': content });
    const parts = await Promise.all(
      [0, 1, 2, 3].map((i) => get({ range: `bytes=${i * 1_500_000}-${(i + 1) * 1_500_000 - 1}` })),
    );
    expect(Buffer.concat(parts.map(({ body }) => body)).equals(content)).toBe(true);
    expect(parts.map(({ headers }) => headers['content-length'])).toEqual(Array(4).fill('1500000'));
  });

  test('an offset past 4 GiB is read from the right place', async () => {
    await truncate(site.disk('a.txt'), 2 ** 32 + 10);
    expect((await get({ range: `bytes=${2 ** 32}-` })).body).toEqual(Buffer.alloc(10));
  });
});

describe('a download in progress', () => {
  async function start(gateway = site.dav) {
    await truncate(site.disk('a.txt'), 100_000_000);
    const { request, response } = gateway.begin('GET', site.url('a.txt'));
    request.end();
    return response;
  }

  test('is cut, not ended, if the file shrinks', async () => {
    const response = await start();
    await truncate(site.disk('a.txt'), 10);
    await expect(response.toArray()).rejects.toThrow('aborted');
  });

  test('closes its file when the client leaves', async () => {
    const response = await start();
    expect(await openFiles()).toHaveLength(1);
    response.destroy();
    await expect.poll(openFiles).toEqual([]);
  });

  test('is cut when the client stops reading', async () => {
    const response = await start(await site.gateway({ stallSeconds: 0.2 }));
    await expect.poll(openFiles).toEqual([]);
    await expect(once(response.resume(), 'end')).rejects.toThrow('aborted');
  });

  test('never makes a file that is being replaced look missing', async () => {
    const version = (i) => `${i % 10}`.repeat(300_000);
    await site.write({ 'a.txt': version(0) });
    const seen = new Set();
    let writing = true;
    const repeat = async (look) => {
      while (writing) seen.add(await look());
    };
    const read = async () => {
      const { status, text } = await get();
      return `${status} ${text === version(Number(text[0])) ? 'whole' : text.slice(0, 40)}`;
    };
    const list = async () => Object.keys(await site.dav.list(site.url())).join();
    const readers = [read, read, read, list].map(repeat);
    for (let i = 1; i <= 40; i++) seen.add((await site.dav.put(site.url('a.txt'), version(i))).status);
    writing = false;
    await Promise.all(readers);
    expect(seen).toEqual(new Set([204, '200 whole', `${site.url()},${site.url('a.txt')}`]));
  });

  test('does not keep the name taken after DELETE', async () => {
    const response = await start();
    expect(await site.dav.status('DELETE', site.url('a.txt'))).toBe(204);
    expect(Object.keys(await site.dav.list(site.url()))).toEqual([site.url()]);
    expect((await site.dav.put(site.url('a.txt'), 'new')).status).toBe(201);
    response.destroy();
    await expect.poll(site.names).toEqual(['a.txt']);
  });

  test("does not stop the same user's upload, and still gives the old content", async () => {
    const response = await start();
    expect((await site.dav.put(site.url('a.txt'), 'new')).status).toBe(204);
    expect((await get()).text).toBe('new');
    expect(Object.keys(await site.dav.list(site.url()))).toEqual([site.url(), site.url('a.txt')]);
    expect(await response.reduce((length, chunk) => length + chunk.length, 0)).toBe(100_000_000);
    await expect.poll(site.names).toEqual(['a.txt']);
  });
});
