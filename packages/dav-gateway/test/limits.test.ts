import { beforeEach, expect, test } from 'vitest';
import { lockBody, propfindBody, set, updateBody, useSite } from './support.js';

const site = useSite();

beforeEach(() => site.write({ 'dir/a.txt': 'keep' }));

test.each([
  'dir/#x',
  'dir%2Fa.txt',
  'dir%5Ca.txt',
  'dir\\a.txt',
  'dir/a.txt%00',
  'x/../dir',
  'x/%2e%2E/dir',
  'dir/.',
  'dir/a.txt:stream',
  'dir/a.txt::$DATA',
  'dir/*',
  'dir/%ff',
  'dir/%zz',
])('the path %s is refused, as a target and as a destination', async (name) => {
  for (const method of ['GET', 'PUT', 'DELETE']) expect(await site.dav.status(method, site.url(name))).toBe(400);
  expect((await site.dav.move(site.url('dir/a.txt'), site.url(name))).status).toBe(400);
  expect(await site.names()).toEqual(['dir', 'dir/a.txt']);
  expect(await site.read('dir/a.txt')).toBe('keep');
});

test('an escaped # or % is an ordinary character', async () => {
  expect((await site.dav.put(site.url('%23%252F'), 'x')).status).toBe(201);
  expect(await site.names()).toContain('#%2F');
});

test('the longest name works, and a longer name or path gets 414', async () => {
  const longest = site.url('n'.repeat(255));
  expect([(await site.dav.put(longest, '1')).status, (await site.dav.put(longest, '2')).status]).toEqual([201, 204]);
  expect((await site.dav.move(site.url('dir'), longest)).status).toBe(204);
  expect(await site.dav.put(`${longest}n`, 'x')).toMatchObject({
    status: 414,
    text: 'A name is limited to 255 characters.\n',
  });
  expect(await site.dav.get(site.url('abcdefg/'.repeat(520)))).toMatchObject({
    status: 414,
    text: 'A path is limited to 4096 characters.\n',
  });
});

const manyNames = (count) => Array.from({ length: count }, (_, i) => `<x:p${i}/>`).join('');

test.each([
  ['a DOCTYPE', 'PROPFIND', `<!DOCTYPE a [<!ENTITY e "e">]>${propfindBody('<x:a/>')}`, 400, /DOCTYPE/],
  [
    'an external entity',
    'PROPFIND',
    '<!DOCTYPE a [<!ENTITY e SYSTEM "e.xml">]><a>&e;</a>',
    403,
    /no-external-entities/,
  ],
  ['deep nesting', 'PROPPATCH', updateBody(set('<x:a>'.repeat(70) + '</x:a>'.repeat(70))), 400, /64 levels/],
  ['too many elements', 'PROPPATCH', updateBody(set(`<x:a>${'<b/>'.repeat(10_000)}</x:a>`)), 413, /10000 elements/],
  ['too many properties', 'PROPFIND', propfindBody(manyNames(1001)), 413, /1000 properties/],
  ['a long property name', 'PROPFIND', propfindBody(`<${'n'.repeat(2000)}/>`), 413, /1024 characters/],
  ['a long lock owner', 'LOCK', lockBody('exclusive', 'o'.repeat(5000)), 413, /4096 characters/],
  ['another root element', 'PROPFIND', '<propfind/>', 400, /DAV: namespace/],
  ['no instructions', 'PROPPATCH', updateBody(''), 400, /sets and removes nothing/],
])('XML with %s is refused', async (_what, method, body, status, message) => {
  const response = await site.dav.request(method, site.url('dir/a.txt'), { body, headers: { depth: '0' } });
  expect(response).toMatchObject({ status, text: expect.stringMatching(message) });
});

test.each([
  ['announced', { 'content-length': 2_000_000 }, ''],
  ['chunked', { 'transfer-encoding': 'chunked' }, ' '.repeat(1024 * 1024 + 1)],
])('XML over 1 MiB, %s, is refused before it ends', async (_how, headers, start) => {
  const { request, response } = site.dav.begin('PROPFIND', site.url(), { headers: { ...headers, depth: '0' } });
  request.flushHeaders();
  request.write(start);
  expect((await response).statusCode).toBe(413);
  request.destroy();
});

test('POST gets 405, with the methods that are allowed', async () => {
  expect(await site.dav.request('POST', site.url('dir/a.txt'))).toMatchObject({
    status: 405,
    headers: { allow: expect.stringContaining('PROPFIND') },
  });
});

test('a share that the server lacks is a fault, not an absence, and the error gives nothing away', async () => {
  const gateway = await site.gateway({ shares: { root: [site.samba.unc('gone')] } });
  const response = await gateway.request('PROPFIND', '/gone/', { headers: { depth: '1' } });
  expect(response.status).toBeGreaterThanOrEqual(500);
  expect(response.text).not.toMatch(/127\.0\.0\.1|\.ts|\bat /);
});
