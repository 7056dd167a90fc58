import { rename, stat } from 'node:fs/promises';
import { beforeEach, describe, expect, test } from 'vitest';
import { mustRun } from '../../../test/fixtures/processes.js';
import { serialize } from '../src/protocol/xml-writer.js';
import { multistatus, propfindBody, set, unset, updateBody, useSite } from './support.js';

const site = useSite({
  samba: { shares: { data: {}, bare: { 'ea support': 'no' }, archive: { 'read only': 'yes' } } },
});
const url = () => site.url('a.txt');
const ATTRIBUTE = 'user.SMBDAV.PROPERTIES';
const stored = () => mustRun('getfattr', ['--absolute-names', '--only-values', '-n', ATTRIBUTE, site.disk('a.txt')]);

beforeEach(() => site.write({ 'a.txt': 'text', 'dir/': '' }));

describe('PROPFIND', () => {
  test('lists the shares at the top level', async () => {
    expect(Object.keys(await site.dav.list('/')).sort()).toEqual(['/', '/archive/', '/bare/', '/data/']);
  });

  test('refuses infinite depth on a folder, as the RFC words it', async () => {
    for (const headers of [{ depth: 'infinity' }, {}]) {
      for (const path of ['/', site.url()]) {
        const refusal = { status: 403, text: expect.stringContaining('<D:propfind-finite-depth/>') };
        expect(await site.dav.request('PROPFIND', path, { headers })).toMatchObject(refusal);
      }
      expect(await site.dav.status('PROPFIND', url(), { headers })).toBe(207);
    }
  });

  test('with Depth 1 on a file describes the file', async () => {
    expect(Object.keys(await site.dav.list(url()))).toEqual([url()]);
  });

  test('gives names alone for propname, and adds what include names to allprop', async () => {
    await site.dav.patch(site.url('dir'), set('<x:color>red</x:color>'));
    const ask = async (content) =>
      (await site.dav.list(site.url('dir'), { body: `<propfind xmlns="DAV:">${content}</propfind>` }))[
        site.url('dir/')
      ];
    expect((await ask('<propname/>')).values).toMatchObject({ color: '', displayname: '', 'quota-used-bytes': '' });
    expect((await ask('<allprop/>')).values).not.toHaveProperty('quota-used-bytes');
    const included = await ask('<allprop/><include><quota-used-bytes/><none/></include>');
    expect(included.values).toMatchObject({ color: 'red', 'quota-used-bytes': expect.stringMatching(/^\d+$/) });
    expect(included.statuses.none).toBe(404);
  });

  test('streams a long listing whole, with names as text', async () => {
    const names = ["a&b 'c' %41#.txt", 'Ünï 😀', ...Array.from({ length: 1500 }, (_, i) => `file ${i}`)];
    await site.write(Object.fromEntries(names.map((name) => [`dir/${name}`, ''])));
    const response = await site.dav.request('PROPFIND', site.url('dir/'), {
      headers: { depth: '1' },
      body: propfindBody('<D:displayname/>'),
    });
    expect(response.headers['transfer-encoding']).toBe('chunked');
    const members = Object.entries(multistatus(response)).slice(1);
    expect(members.map(([, { values }]) => values.displayname).sort()).toEqual(names.toSorted());
    expect(members.map(([href]) => decodeURIComponent(href.split('/').at(-1))).sort()).toEqual(names.toSorted());
  });
});

describe.each(['a.txt', 'dir'])('Windows properties of %s', (name) => {
  const smbStat = async () => (await site.smb()).stat(`${site.folder}/${name}`);

  test('are written to the SMB file and read from it', async () => {
    const times = {
      Win32CreationTime: 'Sat, 03 Feb 2001 04:05:06 GMT',
      Win32LastAccessTime: 'Mon, 04 Mar 2002 05:06:07 GMT',
      Win32LastModifiedTime: 'Sat, 05 Apr 2003 06:07:08 GMT',
    };
    const values = { ...times, Win32FileAttributes: name === 'dir' ? '00000036' : '00000026' };
    const statuses = await site.dav.patch(
      site.url(name),
      set(
        Object.entries(values)
          .map(([key, value]) => `<Z:${key}>${value}</Z:${key}>`)
          .join(''),
      ),
    );
    expect(Object.values(statuses)).toEqual([200, 200, 200, 200]);
    const { birthtime, atime, mtime, attributes } = await smbStat();
    expect([birthtime, atime, mtime].map((time) => time.toUTCString())).toEqual(Object.values(times));
    expect(attributes & 0x27).toBe(0x26);
    const listed = Object.values(await site.dav.list(site.url())).find(({ values }) => values.displayname === name);
    expect(listed.values).toMatchObject({
      ...values,
      ishidden: '1',
      isreadonly: '0',
      creationdate: '2001-02-03T04:05:06Z',
    });
  });

  test('ishidden and isreadonly can be set and cleared', async () => {
    await site.dav.patch(site.url(name), set('<D:ishidden>1</D:ishidden><D:isreadonly>true</D:isreadonly>'));
    expect(await smbStat()).toMatchObject({ hidden: true, readOnly: true });
    const statuses = await site.dav.patch(
      site.url(name),
      set('<x:a/><D:ishidden>0</D:ishidden><D:isreadonly>0</D:isreadonly>'),
    );
    expect(statuses).toEqual({ a: 200, ishidden: 200, isreadonly: 200 });
    expect(await smbStat()).toMatchObject({ hidden: false, readOnly: false });
  });
});

describe('dead properties', () => {
  test('keep their markup, spaces and language', async () => {
    const note = '<n:note xmlns:n="urn:n" xml:lang="de"> 00000020 <n:b k="&quot;">&lt;😀&gt;</n:b>&#13;</n:note>';
    await site.dav.patch(url(), set(`${note}<x:constructor>1</x:constructor>`));
    const { elements, values } = (await site.dav.list(site.url()))[url()];
    expect(serialize(elements.note)).toBe(note);
    expect(values.constructor).toBe('1');
  });

  test('are stored with the file, and follow a rename made elsewhere', async () => {
    const { mtimeMs } = await stat(site.disk('a.txt'));
    await site.dav.patch(url(), set('<x:color>red</x:color>'));
    expect(await stored()).toBe('<properties version="1"><x:color xmlns:x="urn:example">red</x:color></properties>');
    expect((await stat(site.disk('a.txt'))).mtimeMs).toBe(mtimeMs);
    await rename(site.disk('a.txt'), site.disk('b.txt'));
    expect((await site.dav.properties(site.url('b.txt'), '<x:color/>')).values).toEqual({ color: 'red' });
  });

  test('are updated in document order, and the attribute goes with the last of them', async () => {
    await site.dav.patch(
      url(),
      set('<x:a>1</x:a><x:b>1</x:b>') + unset('<x:a/><x:b/><x:never/>') + set('<x:b>2</x:b>'),
    );
    expect(await site.dav.properties(url(), '<x:a/><x:b/>')).toMatchObject({
      statuses: { a: 404 },
      values: { b: '2' },
    });
    await site.dav.patch(url(), unset('<x:b/>'));
    await expect(stored()).rejects.toThrow(/No such attribute/);
  });

  test('from racing requests all arrive', async () => {
    const names = [...'abcdef'];
    await Promise.all(
      names.map((name, i) => site.dav.patch(url(), set(`<x:${name}/>`), { user: i % 2 ? 'ann' : 'bob' })),
    );
    expect(Object.keys((await site.dav.properties(url())).values)).toEqual(expect.arrayContaining(names));
  });

  test.each([
    ['of a newer version', '<properties version="2"><a/></properties>'],
    ['that are damaged', '<properties version="1"><a></D:prop>'],
  ])('%s are neither shown nor destroyed', async (_kind, value) => {
    await mustRun('setfattr', ['-n', ATTRIBUTE, '-v', `0x${Buffer.from(value).toString('hex')}`, site.disk('a.txt')]);
    expect((await site.dav.list(site.url()))[url()].values).not.toHaveProperty('a');
    expect((await site.dav.properties(url(), '<x:a/>')).statuses).toEqual({ a: 409 });
    expect(await site.dav.patch(url(), set('<x:b/>'))).toEqual({ b: 409 });
    await site.dav.put(url(), 'new');
    expect(await stored()).toBe(value);
  });
});

describe('PROPPATCH changes nothing', () => {
  test.each([
    ['a protected property', set('<D:getetag>x</D:getetag>'), { getetag: 403 }],
    ['removing a live property', unset('<D:getlastmodified/>'), { getlastmodified: 403 }],
    ['a date that is none', set('<D:getlastmodified>soon</D:getlastmodified>'), { getlastmodified: 409 }],
    ['a value that is too large', set(`<x:a>${'x'.repeat(70_000)}</x:a>`), { a: 507 }],
  ])('if it includes %s', async (_what, instruction, refusal) => {
    await site.dav.patch(url(), set('<x:old>1</x:old>'));
    const statuses = await site.dav.patch(url(), set('<D:ishidden>1</D:ishidden>') + unset('<x:old/>') + instruction);
    expect(statuses).toEqual({ ishidden: 424, old: 424, ...refusal });
    expect((await site.dav.properties(url())).values).toMatchObject({ ishidden: '0', old: '1' });
  });

  test("if a value is beyond the server's own limit", async () => {
    await site.dav.patch(url(), set('<x:a>small</x:a>'));
    const value = 'x'.repeat(50_000);
    // Whether this fits depends on the file system: ext4 has 4 KiB for it, XFS and tmpfs have more.
    const { a, ishidden } = await site.dav.patch(url(), set(`<D:ishidden>1</D:ishidden><x:a>${value}</x:a>`));
    const { values } = await site.dav.properties(url());
    expect([
      [507, 424, 'small', '0'],
      [200, 200, value, '1'],
    ]).toContainEqual([a, ishidden, values.a, values.ishidden]);
  });

  test('on a share without extended attributes, which says so and still serves the rest', async () => {
    await site.write({ 'a.txt': 'text' }, 'bare');
    const bare = site.url('a.txt', 'bare');
    const response = await site.dav.request('PROPPATCH', bare, {
      body: updateBody(set('<x:a/><D:ishidden>1</D:ishidden>')),
    });
    expect(multistatus(response)[bare].statuses).toEqual({ a: 403, ishidden: 424 });
    expect(response.text).toContain('no extended attributes');
    expect((await site.dav.put(bare, 'new')).status).toBe(204);
    expect((await site.dav.list(bare, { body: propfindBody('<x:a/><D:ishidden/>') }))[bare].statuses).toEqual({
      a: 404,
      ishidden: 200,
    });
  });

  test('on a read-only share', async () => {
    await site.write({ 'a.txt': 'text' }, 'archive');
    for (const property of ['<x:a/>', '<D:ishidden>1</D:ishidden>']) {
      expect(
        await site.dav.status('PROPPATCH', site.url('a.txt', 'archive'), { body: updateBody(set(property)) }),
      ).toBe(403);
    }
  });
});
