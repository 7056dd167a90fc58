// Rules of [MS-FSA], for Windows' file systems. Those that Samba lacks are replayed by rewriting its messages.
// Here smbd really becomes each user, which needs root.
import { stat, symlink } from 'node:fs/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mustRun } from '../../../test/fixtures/processes.js';
import { commandOf, failed, startSmbProxy, statusOf } from '../../../test/fixtures/smb-proxy.js';
import { set, useSite } from './support.js';

const NT_ACLS = { 'vfs objects': 'acl_xattr', 'acl_xattr:ignore system acls': 'yes' };
const site = useSite({ samba: { realUsers: true, shares: { data: {}, other: {}, nt: NT_ACLS, change: NT_ACLS } } });

const [ACCESS_DENIED, NAME_COLLISION, PENDING] = [0xc0000022, 0xc0000035, 0x103];
const [NOT_CONTENT_INDEXED, ENCRYPTED] = [0x2000, 0x4000];

/** A gateway whose every SMB request passes `rule`, which may change it, and may give a function for its reply. */
async function gatewayWith(rule) {
  const waiting = new Map();
  const idOf = (message) => message.readBigUInt64LE(24);
  const proxy = await startSmbProxy(site.samba, {
    onRequest(messages) {
      for (const message of messages) waiting.set(idOf(message), rule(commandOf(message), message));
    },
    onResponse: (messages) =>
      messages.map((reply) => (statusOf(reply) !== PENDING && waiting.get(idOf(reply))?.(reply)) || reply),
  });
  onTestFinished(() => proxy.stop());
  return site.gateway({ shares: { root: ['data', 'other', 'nt'].map(proxy.url) } });
}

const nameIn = (create) => create.toString('utf16le', 120, 120 + create.readUInt16LE(110));
const inodeOf = async (name, share) => (await stat(site.disk(name, share))).ino;

const showAttribute = (attribute, pattern) => (command, request) => {
  if (command !== 'CREATE' || !pattern.test(nameIn(request))) return;
  return (reply) => {
    if (statusOf(reply) === 0) reply.writeUInt32LE(reply.readUInt32LE(120) | attribute, 120);
  };
};

describe('a junction or symbolic link (2.1.5.1.2)', () => {
  const OPEN_REPARSE_POINT = 0x200000;
  /** Opening `link` opens `real`, unless the link itself is asked for. */
  function followLinks(command, request) {
    if (command !== 'CREATE') return;
    const name = nameIn(request);
    const link = request.readUInt32LE(104) & OPEN_REPARSE_POINT ? /\\link(?=\\)/ : /\\link(?=\\|$)/;
    request.write(name.replace(link, '\\real'), 120, 'utf16le');
  }

  test.each(['copy', 'move'])('is replaced by a %s, and the folder that it leads to stays', async (verb) => {
    await site.write({ 'link/': '', 'real/kept.txt': 'kept', 'source/new.txt': 'new' });
    const dav = await gatewayWith(followLinks);
    expect((await dav[verb](site.url('source'), site.url('link'))).status).toBe(204);
    expect((await site.names()).filter((name) => !name.startsWith('source'))).toEqual([
      'link',
      'link/new.txt',
      'real',
      'real/kept.txt',
    ]);
  });

  test('is itself what moves over an existing name', async () => {
    await site.write({ 'link/': '', 'real/kept.txt': 'kept', 'old/': '' });
    const link = await inodeOf('link');
    const dav = await gatewayWith(followLinks);
    expect((await dav.move(site.url('link'), site.url('old'))).status).toBe(204);
    expect(await site.names()).toEqual(['old', 'real', 'real/kept.txt']);
    expect(await inodeOf('old')).toBe(link);
  });

  test('goes when it is moved to another share, and the file that it leads to stays', async () => {
    await site.write({ link: '', real: 'content' });
    const dav = await gatewayWith(followLinks);
    expect((await dav.move(site.url('link'), site.url('moved', 'other'))).status).toBe(201);
    expect(await site.read('moved', 'other')).toBe('content');
    expect(await site.names()).toEqual(['real']);
  });

  test("is moved to another share in the same way if it is Samba's own", async () => {
    await site.write({ real: 'content' });
    await symlink('real', site.disk('link'));
    expect((await site.dav.move(site.url('link'), site.url('moved', 'other'))).status).toBe(201);
    expect(await site.read('moved', 'other')).toBe('content');
    expect(await site.names()).toEqual(['real']);
  });
});

describe('where users may create and write, but not delete', () => {
  async function forbidDeleting() {
    const smb = await site.smb('nt', 'ann');
    const folder = `${site.folder}/kept`;
    await smb.mkdir(folder);
    await smb.setSecurityDescriptor(folder, { dacl: [{ type: 0, flags: 3, mask: 0x1201bf, sid: 'S-1-1-0' }] });
    await smb.writeFile(`${folder}/a.txt`, 'old and longer');
  }

  /** 2.1.5.15.12: replacing a file takes the right to delete it. */
  function denyReplacing(command, request) {
    if (command !== 'SET_INFO' || request[66] !== 1 || request[67] !== 10 || request[96] === 0) return;
    request[96] = 0;
    return (reply) => statusOf(reply) === NAME_COLLISION && failed(reply, ACCESS_DENIED);
  }

  test('PUT over a file leaves no staging file', async () => {
    await forbidDeleting();
    const dav = await gatewayWith(denyReplacing);
    expect((await dav.put(site.url('kept/a.txt', 'nt'), 'new')).status).toBe(204);
    expect(await site.read('kept/a.txt', 'nt')).toBe('new');
    expect(await site.names('kept', 'nt')).toEqual(['a.txt']);
  });

  test('a folder can be copied to a new name', async () => {
    await forbidDeleting();
    await site.write({ 'tree/sub/b.txt': 'b' });
    expect((await site.dav.copy(site.url('tree'), site.url('kept/copy', 'nt'))).status).toBe(201);
    expect(await site.names('kept', 'nt')).toEqual(['a.txt', 'copy', 'copy/sub', 'copy/sub/b.txt']);
  });
});

describe('PUT', () => {
  test('keeps a file that a rename has published, even if the server reports a failure', async () => {
    const dav = await gatewayWith((command, request) => {
      if (command === 'SET_INFO' && request[67] === 10) return (reply) => failed(reply, 0xc0000001);
    });
    await site.write({ 'a.txt': 'old' });
    expect((await dav.put(site.url('a.txt'), 'new')).status).toBe(502);
    expect(await site.read('a.txt')).toBe('new');
  });

  test('writes an encrypted file in place, since a new file would not have its keys (2.1.5.1.1)', async () => {
    await site.write({ 'a.txt': 'old and longer' });
    const before = await inodeOf('a.txt');
    const dav = await gatewayWith(showAttribute(ENCRYPTED, /a\.txt$/));
    expect((await dav.put(site.url('a.txt'), 'new')).status).toBe(204);
    expect([await site.read('a.txt'), await inodeOf('a.txt'), await site.names()]).toEqual(['new', before, ['a.txt']]);
  });

  test('writes in place where no ACL may be read, as on FAT32 (2.1.5.14)', async () => {
    await site.write({ 'a.txt': 'old and longer' });
    const before = await inodeOf('a.txt');
    const dav = await gatewayWith((command, request) => {
      if (command === 'QUERY_INFO' && request[66] === 3) return (reply) => failed(reply, ACCESS_DENIED);
    });
    expect((await dav.put(site.url('a.txt'), 'new')).status).toBe(204);
    expect([await site.read('a.txt'), await inodeOf('a.txt'), await site.names()]).toEqual(['new', before, ['a.txt']]);
  });

  test("leaves a new file its folder's exclusion from the search index (2.1.5.1.1)", async () => {
    const inherit = showAttribute(NOT_CONTENT_INDEXED, /~smbdav-tmp/);
    const attributesSet = [];
    const dav = await gatewayWith((command, request) => {
      if (command === 'SET_INFO' && request[67] === 4) attributesSet.push(request.readUInt32LE(128));
      return inherit(command, request);
    });
    expect((await dav.put(site.url('a.txt'), 'new')).status).toBe(201);
    expect(attributesSet).toEqual([0x2020]);
  });

  test('keeps an ACL from inheriting, on a share that forbids setting one', async () => {
    const PROTECTED = 0x1000;
    const smb = await site.smb('change', 'ann');
    const path = `${site.folder}/a.txt`;
    await smb.writeFile(path, 'old');
    const { dacl, control } = await smb.getSecurityDescriptor(path);
    expect(control & PROTECTED).toBe(0);
    await smb.setSecurityDescriptor(path, { dacl, control: control | PROTECTED });
    await mustRun('sharesec', ['-s', site.samba.conf, 'change', '--replace', 'S-1-1-0:ALLOWED/0/CHANGE']);
    expect((await site.dav.put(site.url('a.txt', 'change'), 'new')).status).toBe(204);
    expect((await smb.getSecurityDescriptor(path)).control & PROTECTED).toBe(PROTECTED);
  });

  test('keeps the dead properties beside an extended attribute with an 8-bit name ([MS-FSCC] 2.4.16)', async () => {
    await site.write({ 'a.txt': 'old' });
    await site.dav.patch(site.url('a.txt'), set('<x:color>red</x:color>'));
    await mustRun('setfattr', ['-n', 'user.größe', '-v', 'theirs', site.disk('a.txt')]);
    expect((await site.dav.put(site.url('a.txt'), 'new')).status).toBe(204);
    expect((await site.dav.properties(site.url('a.txt'))).values.color).toBe('red');
    expect(await mustRun('getfattr', ['--only-values', '-n', 'user.größe', site.disk('a.txt')])).toBe('theirs');
  });
});
