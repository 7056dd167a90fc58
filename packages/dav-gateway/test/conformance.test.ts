// Rules of RFC 4918 that hold across methods, and that litmus does not try.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, test } from 'vitest';
import { commandOf, failed } from '../../../test/fixtures/smb-proxy.js';
import { frontOf } from './login-support.js';
import { lockBody, set, updateBody, useSite } from './support.js';

const STATUS_ACCESS_DENIED = 0xc0000022;

const site = useSite();

beforeEach(() => site.write({ 'a.txt': 'text', 'dir/b.txt': 'text' }));

test.each([['GET'], ['HEAD'], ['PROPFIND'], ['PROPPATCH', updateBody(set('<x:a/>'))], ['LOCK', lockBody('shared')]])(
  '%s of a folder without its slash names the URL with it',
  async (method, body) => {
    const served = async (path) => {
      const { status, headers } = await site.dav.request(method, path, { body, headers: { depth: '0' } });
      expect(status).toBeLessThan(300);
      return headers['content-location'];
    };
    expect(await served(site.url('dir'))).toBe(site.url('dir/'));
    expect([await served(site.url('dir/')), await served(site.url('a.txt'))]).toEqual([undefined, undefined]);
  },
);

test('COPY and LOCK take Depth 1 for a file, and not for a folder', async () => {
  const headers = { depth: '1' };
  const statuses = async (name) => [
    (await site.dav.copy(site.url(name), site.url(`${name}.copy`), headers)).status,
    (await site.dav.lock(site.url(name), { headers })).status,
  ];
  expect(await statuses('a.txt')).toEqual([201, 200]);
  expect(await statuses('dir')).toEqual([400, 400]);
  expect(await site.names()).toEqual(['a.txt', 'a.txt.copy', 'dir', 'dir/b.txt']);
});

test.each(['copy', 'move'])('a %s names what it has created', async (verb) => {
  const locationOf = async (from, to) => (await site.dav[verb](site.url(from), site.url(to))).headers.location;
  expect(await locationOf('a.txt', 'n%C3%A9w')).toBe(site.url('n%C3%A9w'));
  expect(await locationOf('dir', 'other')).toBe(site.url('other/'));
  expect(await locationOf('other/b.txt', 'n%C3%A9w')).toBeUndefined();
});

test.each(['copy', 'move'])('a name that is too long for a %s gets 414 only in the request line', async (verb) => {
  // The second is short enough for the gateway, and has too many bytes for the server's disk.
  for (const name of ['x'.repeat(256), '%E6%97%A5'.repeat(200)]) {
    expect((await site.dav[verb](site.url('a.txt'), site.url(name))).status).toBe(400);
    expect((await site.dav[verb](site.url(name), site.url('new'))).status).toBe(414);
  }
});

test('GET of a folder heeds preconditions, and is never answered with 304', async () => {
  const { getetag } = (await site.dav.properties(site.url())).values;
  for (const path of ['/', site.url(), `${site.url()}?zip`]) {
    for (const headers of [{ if: '(["other"])' }, { 'if-match': '"other"' }]) {
      expect((await site.dav.get(path, headers)).status, path).toBe(412);
    }
  }
  for (const headers of [{ if: `([${getetag}])` }, { 'if-none-match': getetag }]) {
    expect((await site.dav.get(site.url(), headers)).text).toContain('a.txt');
  }
});

test.each([['GET'], ['HEAD'], ['OPTIONS'], ['OPTIONS', null], ['COPY']])('%s refuses a body', async (method, user) => {
  const options = { user, headers: { destination: site.url('new') } };
  expect(await site.dav.status(method, site.url('a.txt'), { ...options, body: 'text' })).toBe(415);
  expect(await site.dav.status(method, site.url('a.txt'), { ...options, body: [] })).toBeLessThan(300);
});

test("an app's handlerTimeout does not fail an upload that is then stored", async () => {
  const gateway = await site.gateway({}, { fastify: { handlerTimeout: 50 } });
  async function* slowly() {
    yield 'a';
    yield await sleep(200, 'b');
  }
  expect((await gateway.put(site.url('new'), slowly())).status).toBe(201);
});

test('Lock-Token is no condition for a listing', async () => {
  const headers = { depth: '1', 'lock-token': '<urn:example:gone>', 'if-none-match': '"other"' };
  for (const path of ['/', site.url()]) expect(await site.dav.status('PROPFIND', path, { headers })).toBe(207);
});

test('a property that the server refuses to read is not reported as missing', async () => {
  await site.dav.patch(site.url('dir'), set('<x:a/>'));
  const proxy = await frontOf(site.samba);
  const gateway = await site.gateway({ shares: { root: [proxy.unc()] } });
  await gateway.list(site.url());
  proxy.onResponse = (messages) =>
    messages.map((message) => (commandOf(message) === 'QUERY_INFO' ? failed(message, STATUS_ACCESS_DENIED) : message));
  const { statuses } = await gateway.properties(site.url('dir'), '<x:a/><D:quota-used-bytes/><D:getcontentlength/>');
  expect(statuses).toEqual({ a: 403, 'quota-used-bytes': 403, getcontentlength: 404 });
});
