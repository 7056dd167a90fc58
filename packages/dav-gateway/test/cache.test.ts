import { afterEach, describe, expect, test, vi } from 'vitest';
import { MetadataCache } from '../src/storage/cache.js';
import { LocalChangeBus } from '../src/storage/change-bus.js';
import { locationIn, serverAt, shareOn } from '../src/storage/location.js';
import { frontOf, members } from './login-support.js';
import { set, useSite } from './support.js';

const site = useSite({ gateway: { cache: { enabled: true } } });
const BOB = { user: 'bob' };

/** Stops the clock by which records age, so that a slow machine cannot outdate one. Gives a way to move it on. */
function holdClock() {
  let now = performance.now();
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  return (ms) => {
    now += ms;
  };
}
afterEach(() => vi.restoreAllMocks());

test.each([true, false])('with enabled: %s, a repeated listing is or is not asked of the server', async (enabled) => {
  await site.write({ 'a.txt': 'a' });
  const server = await frontOf(site.samba);
  const gateway = await site.gateway({ shares: { root: [server.unc()] }, cache: { enabled } });
  holdClock();
  const listings = () => server.sent().filter((frame) => /CREATE.*QUERY_DIRECTORY/.test(frame)).length;
  await Promise.all([1, 2, 3].map(() => gateway.list(site.url())));
  await gateway.list(site.url());
  expect(listings()).toBe(enabled ? 1 : 4);
  await gateway.list(site.url(), BOB);
  expect(listings()).toBe(enabled ? 2 : 5);
});

test('a change made over SMB shows within one second', async () => {
  const smb = await site.smb();
  const advance = holdClock();
  expect(await members(site.dav, site.url())).toEqual([]);
  await smb.writeFile(`${site.folder}/a.txt`, 'a');
  expect(await members(site.dav, site.url())).toEqual([]);
  advance(999);
  expect(await members(site.dav, site.url())).toEqual(['a.txt']);
});

test('each kind of change shows at once to another user, under another address of the share', async () => {
  const shares = { root: [site.samba.unc()], byServer: [`//localhost:${site.samba.port}/data`] };
  const dav = await site.gateway({ shares });
  holdClock();
  const seen = async () => {
    const [, ...rest] = Object.values(await dav.list(`/localhost${site.url()}`, BOB));
    return rest.map(({ values }) => [values.displayname, values.getcontentlength, values.note].join(' ').trim()).sort();
  };
  expect(await seen()).toEqual([]);
  for (const [change, expected] of [
    [() => dav.put(site.url('a'), '1'), ['a 1']],
    [() => dav.put(site.url('a'), '22'), ['a 2']],
    [() => dav.move(site.url('a'), site.url('b')), ['b 2']],
    [() => dav.copy(site.url('b'), site.url('c')), ['b 2', 'c 2']],
    [() => dav.patch(site.url('c'), set('<x:note>n</x:note>')), ['b 2', 'c 2 n']],
    [() => dav.request('DELETE', site.url('c')), ['b 2']],
    [() => dav.request('MKCOL', site.url('d')), ['b 2', 'd']],
    [() => dav.lock(site.url('e')), ['b 2', 'd', 'e 0']],
  ]) {
    await change();
    expect(await seen()).toEqual(expected);
  }
});

test('contents, preconditions and writes never come from it', async () => {
  await site.write({ 'a.txt': 'old' });
  holdClock();
  const etag = (await site.dav.properties(site.url('a.txt'))).values.getetag;
  expect(await site.dav.status('PROPFIND', site.url('b.txt'), { headers: { depth: '0' } })).toBe(404);
  await site.write({ 'a.txt': 'newer', 'b.txt': 'new' });
  expect((await site.dav.properties(site.url('a.txt'))).values.getetag).toBe(etag);
  expect((await site.dav.get(site.url('a.txt'), { 'if-none-match': etag })).text).toBe('newer');
  expect((await site.dav.put(site.url('a.txt'), 'x', { 'if-match': etag })).status).toBe(412);
  expect((await site.dav.put(site.url('b.txt'), 'x', { 'if-none-match': '*' })).status).toBe(412);
  expect(await site.dav.status('DELETE', site.url('a.txt'), { headers: { if: `([${etag}])` } })).toBe(412);
});

describe('on its own', () => {
  const at = (path) => locationIn(shareOn(serverAt('files', 445), 'data'), path);

  test('a read that a change overtakes is not served afterwards', async () => {
    holdClock();
    const bus = new LocalChangeBus();
    const cache = new MetadataCache(bus);
    const stat = vi.fn().mockResolvedValue('new');
    stat.mockImplementationOnce(async () => {
      bus.announce();
      return 'old';
    });
    expect(await cache.view({ stat }, 'ann').stat(at('a'))).toBe('old');
    expect(await cache.view({ stat }, 'ann').stat(at('a'))).toBe('new');
  });

  test('failures are not kept, and the oldest records make room', async () => {
    holdClock();
    const stat = vi.fn().mockRejectedValueOnce(new Error('down')).mockResolvedValue({});
    const view = new MetadataCache(new LocalChangeBus(), 2).view({ stat }, 'ann');
    await expect(view.stat(at('a'))).rejects.toThrow('down');
    for (const path of 'abbcba') await view.stat(at(path));
    expect(stat.mock.calls.map(([{ path }]) => path).join('')).toBe('aabca');
  });

  test('a listing too long to keep is whole for every reader, and is closed', async () => {
    const close = vi.fn(async () => {});
    const list = async () => {
      const batches = [4000, 4000, 4000].map((length) => Array(length).fill({}));
      return { folder: {}, next: async () => batches.shift(), close };
    };
    const view = new MetadataCache(new LocalChangeBus()).view({ list }, 'ann');
    const count = async () => {
      const listing = await view.list(at(''));
      let total = 0;
      for (let batch = await listing.next(); batch; batch = await listing.next()) total += batch.length;
      await listing.close();
      return total;
    };
    expect(await Promise.all([count(), count()])).toEqual([12_000, 12_000]);
    expect(close).toHaveBeenCalledTimes(2);
  });
});
