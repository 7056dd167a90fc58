import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFile, stat } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { useSite } from './support.js';

const site = useSite({
  samba: { shares: { data: {}, archive: { 'read only': 'yes' }, strict: { 'veto files': '/.*/*.tmp/' } } },
});
const url = () => site.url('a.txt');

/** A short body is read first and a long one is streamed, and these take different paths. */
const KINDS = [
  ['whole', (text) => text],
  ['streamed', (text) => [Buffer.from(text)]],
];

describe.each(KINDS)('a %s body', (_kind, bodyOf) => {
  const put = (text, headers, path = url()) => site.dav.put(path, bodyOf(text), headers);

  test('creates with 201 and replaces with 204', async () => {
    expect((await put('a longer text')).status).toBe(201);
    expect((await put('short')).status).toBe(204);
    expect(await site.read('a.txt')).toBe('short');
    expect((await put('')).status).toBe(204);
    expect(await site.read('a.txt')).toBe('');
    expect(await site.names()).toEqual(['a.txt']);
    expect((await site.dav.properties(url())).values.Win32FileAttributes).toBe('00000020');
  });

  test('is refused where no file can be', async () => {
    await site.write({ 'folder/keep': 'x', file: 'x' });
    const cases = {
      [site.url('none/a')]: 409,
      [site.url('file/a')]: 409,
      [site.url('folder')]: 405,
      [site.url('new/')]: 405,
      [site.url('a', 'archive')]: 403,
      [site.url('a.tmp', 'strict')]: 403,
      [site.url('~smbdav-tmp-0-0123456789ab')]: 403,
      '/data': 403,
      '/new': 403,
      '/none/a': 409,
    };
    for (const [path, status] of Object.entries(cases)) expect((await put('x', {}, path)).status, path).toBe(status);
    expect(await site.names()).toEqual(['file', 'folder', 'folder/keep']);
    expect(await site.names('', 'strict')).toEqual([]);
    expect((await put('x', {}, site.url('a.txt', 'strict'))).status).toBe(201);
  });

  test.each([{}, { 'x-oc-mtime': '1000000000' }])('gets a new ETag every time, with %o', async (headers) => {
    const etags = new Set();
    for (let i = 0; i < 10; i++) {
      const { etag } = (await put(`${i}`, headers)).headers;
      expect((await site.dav.get(url())).headers.etag).toBe(etag);
      etags.add(etag);
    }
    expect(etags.size).toBe(10);
  });

  test('is written only if its preconditions hold', async () => {
    expect((await put('0', { 'if-match': '*' })).status).toBe(412);
    const { etag } = (await put('1', { 'if-none-match': '*' })).headers;
    const stale = [
      { 'if-none-match': '*' },
      { 'if-match': '"x"' },
      { if: '(["x"])' },
      { 'if-unmodified-since': new Date(0).toUTCString() },
    ];
    for (const headers of stale) expect((await put('2', headers)).status).toBe(412);
    expect(await site.read('a.txt')).toBe('1');
    expect((await put('3', { 'if-match': etag })).status).toBe(204);
    expect(await site.names()).toEqual(['a.txt']);
  });

  test.each(['if-match', 'if-none-match'])('of racing writers with %s, exactly one wins', async (name) => {
    const value = name === 'if-match' ? (await put('start')).headers.etag : '*';
    const racers = ['ann', 'bob', 'ann', 'bob', 'ann', 'bob'];
    const results = await Promise.all(
      racers.map((user, i) => site.dav.put(url(), bodyOf(`${i}`), { [name]: value }, { user })),
    );
    const statuses = results.map(({ status }) => status);
    expect(statuses.filter((status) => status === 412)).toHaveLength(5);
    expect(await site.read('a.txt')).toBe(`${statuses.findIndex((status) => status < 300)}`);
  });

  test('racing writers without preconditions all succeed, and readers see whole versions', async () => {
    const versions = [...'abcdef'].map((letter) => letter.repeat(100_000));
    await put(versions[0]);
    const reads = versions.map(() => site.dav.get(url()));
    const writes = await Promise.all(versions.map((text) => put(text)));
    expect(writes.map(({ status }) => status)).toEqual(Array(6).fill(204));
    for (const { text } of await Promise.all(reads)) expect(versions.includes(text)).toBe(true);
    expect(versions.includes(await site.read('a.txt'))).toBe(true);
  });

  test('with Content-Range is written at its offset, and nothing is cut off', async () => {
    await put('01234', { 'content-range': 'bytes 0-4/10' });
    expect((await put('56789', { 'content-range': 'bytes 5-9/10' })).status).toBe(204);
    expect((await put('ab', { 'content-range': 'bytes 0-1/*' })).status).toBe(204);
    for (const range of ['bytes 0-0/*', 'bytes 0-2/*', 'bytes */10', 'lines 0-1/2']) {
      expect((await put('xx', { 'content-range': range })).status).toBe(400);
    }
    expect((await put('xx', { 'content-range': 'bytes 4-5/6' }, site.url('gone'))).status).toBe(416);
    expect(await site.read('a.txt')).toBe('ab23456789');
    expect(await site.names()).toEqual(['a.txt']);
  });

  test("takes rclone's X-OC-Mtime, fraction and all", async () => {
    expect((await put('x', { 'x-oc-mtime': '1500000000.25' })).headers['x-oc-mtime']).toBe('accepted');
    expect(Math.floor((await stat(site.disk('a.txt'))).mtimeMs)).toBe(1_500_000_000_250);
  });
});

test('a precondition is checked again when a long upload ends', async () => {
  const { etag } = (await site.dav.put(url(), 'first')).headers;
  const { request, response } = site.dav.begin('PUT', url(), { headers: { 'if-match': etag, expect: '100-continue' } });
  await once(request, 'continue');
  await (await site.smb()).writeFile(`${site.folder}/a.txt`, 'from the LAN');
  request.end('too late');
  expect((await response).statusCode).toBe(412);
  expect(await site.read('a.txt')).toBe('from the LAN');
});

test('a compressed body is refused, not stored compressed', async () => {
  expect((await site.dav.put(url(), 'x', { 'content-encoding': 'gzip' })).status).toBe(415);
});

describe('Expect: 100-continue', () => {
  const headers = { expect: '100-continue', 'content-length': 1_000_000 };

  test('a good request is asked for its body', async () => {
    const content = randomBytes(1_000_000);
    const { request, response } = site.dav.begin('PUT', url(), { headers });
    await once(request, 'continue');
    request.end(content);
    expect((await response).statusCode).toBe(201);
    expect((await readFile(site.disk('a.txt'))).equals(content)).toBe(true);
  });

  test.each([
    [401, 'data', { user: null }],
    [401, 'data', { password: 'wrong' }],
    [403, 'archive', {}],
    [412, 'data', { headers: { 'if-match': '*' } }],
  ])('%d comes before the body is asked for', async (status, share, options) => {
    const { request, response } = site.dav.begin('PUT', site.url('a', share), {
      ...options,
      headers: { ...headers, ...options.headers },
    });
    let invited = false;
    request.on('continue', () => {
      invited = true;
    });
    expect({ status: (await response).statusCode, invited }).toEqual({ status, invited: false });
    request.destroy();
  });
});
