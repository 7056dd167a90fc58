// The original asks for an owner's rights on every file. Samba gives those to an administrator only if it runs as root.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test } from 'vitest';
import { freePort } from '../fixtures/processes.js';
import { codeOf, failure, LookAlike, Original, openFiles, samba, setUp } from './clients.js';

/** All that a callback is given. */
const calledBack = (client, method, ...args) =>
  new Promise((resolve) => {
    expect(client[method](...args, (...results) => resolve(results))).toBeUndefined();
  });

/** The original closes a stream's file twice, and emits the second failure. */
const drained = (stream, data) =>
  new Promise((resolve, reject) => stream.on('error', reject).on('finish', resolve).end(data));
const collected = (stream) =>
  new Promise((resolve, reject) => {
    const chunks = [];
    stream.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
    stream.on('end', () => resolve(Buffer.concat(chunks)));
  });

test('the look-alike has every method of the original', () => {
  const methods = Object.keys(Original.prototype);
  expect(methods).toContain('readFile');
  expect(methods.filter((name) => typeof LookAlike.prototype[name] !== 'function')).toEqual([]);
});

describe.each([
  ['@marsaud/smb2', Original],
  ['the look-alike', LookAlike],
])('%s', (_, SMB2) => {
  test('checks the share, shows its settings, and connects only when used', () => {
    for (const options of [undefined, {}, { share: 'files' }]) {
      expect(() => new SMB2(options)).toThrow('the share is not valid');
    }
    expect(new SMB2({ share: '\\\\files\\c$', domain: 'CORP', username: 'ann', password: 'x' })).toMatchObject({
      ...{ ip: 'files', port: 445, share: 'c$', fullPath: '\\\\files\\c$', domain: 'CORP', username: 'ann' },
      ...{ packetConcurrency: 20, autoCloseTimeout: 10_000, connected: false },
    });
  });

  test('writes and reads files, in any encoding and size', async () => {
    const { client, at, disk } = setUp(SMB2, { packetConcurrency: 1, port: String(samba.port) });
    const big = randomBytes(300_001);
    await client.writeFile(at('big'), big);
    await client.writeFile(at('é ü.txt'), 'grüß');
    await client.writeFile(at('hex'), '6869', { encoding: 'hex' });
    await client.writeFile(at('array'), [104, 105]);
    await client.writeFile(at('empty'), '');
    expect(readFileSync(disk('big')).equals(big)).toBe(true);
    expect((await client.readFile(at('big'))).equals(big)).toBe(true);
    expect(await client.readFile(at('é ü.txt'), { encoding: 'utf8' })).toBe('grüß');
    expect(await client.readFile(at('hex'), { encoding: null })).toEqual(Buffer.from('hi'));
    expect(await client.readFile(at('array'), 'utf8')).toEqual(Buffer.from('hi'));
    expect(await client.readFile(at('empty'))).toHaveLength(0);
  });

  test('replaces a file only if the flags say so', async () => {
    const { client, at, disk } = setUp(SMB2);
    await client.writeFile(at('a'), 'the first');
    expect(await codeOf(client.writeFile(at('a'), 'x'))).toBe('STATUS_OBJECT_NAME_COLLISION');
    expect(await codeOf(client.createWriteStream(at('a')))).toBe('STATUS_OBJECT_NAME_COLLISION');
    for (const [options, data] of [
      [{ flags: 'w' }, 'second'],
      [{ flag: 'w' }, 'third'],
      [{ flags: 'r+' }, '4th'],
    ]) {
      await client.writeFile(at('a'), data, options);
      expect(readFileSync(disk('a'), 'utf8')).toBe(data);
    }
  });

  test('lists and describes files and folders', async () => {
    const { client, at, disk } = setUp(SMB2);
    const mtime = new Date('2020-02-03T04:05:06Z');
    await client.mkdir(at('folder'));
    await client.mkdir(at('moded'), 0o700);
    writeFileSync(disk('file'), 'hello');
    utimesSync(disk('file'), mtime, mtime);
    const date = expect.any(Date);
    const stats = { birthtime: date, atime: mtime, mtime, ctime: date, size: 5, isDirectory: expect.any(Function) };

    expect((await client.readdir(at())).sort()).toEqual(['file', 'folder', 'moded']);
    expect(await client.readdir(at('folder'))).toEqual([]);
    expect(await client.readdir('')).toContain(at());
    const entries = (await client.readdir(at(), { stats: true })).sort((a, b) => a.name.localeCompare(b.name));
    expect(entries[0]).toStrictEqual({ ...stats, name: 'file' });
    expect(entries.map((entry) => entry.isDirectory())).toEqual([false, true, true]);
    expect(await client.stat(at('file'))).toStrictEqual(stats);
    expect((await client.stat(at('folder'))).isDirectory()).toBe(true);
    expect(await client.getSize(at('file'))).toBe(5);
    for (const name of ['file', 'folder']) expect(await client.exists(at(name))).toBe(true);
    for (const name of ['none', 'none\\deeper', 'file\\deeper']) expect(await client.exists(at(name))).toBe(false);
  });

  test('renames, truncates and removes', async () => {
    const { client, at, disk } = setUp(SMB2);
    mkdirSync(disk('folder'));
    writeFileSync(disk('a'), 'from a');
    writeFileSync(disk('b'), 'from b');
    await client.rename(at('a'), at('b'), { replace: true });
    await client.rename(at('folder'), at('moved'));
    await client.rename(at('b'), at('moved', 'c'));
    await client.truncate(at('moved', 'c'), 7);
    expect(readFileSync(disk('moved', 'c'), 'utf8')).toBe('from a\0');
    await client.unlink(at('moved', 'c'));
    await client.unlink(at('moved', 'never there'));
    await client.rmdir(at('moved'));
    expect(readdirSync(disk())).toEqual([]);
  });

  test.each([
    ['stat', ['none'], 'OBJECT_NAME_NOT_FOUND'],
    ['stat', ['none\\x'], 'OBJECT_PATH_NOT_FOUND'],
    ['getSize', ['none'], 'OBJECT_NAME_NOT_FOUND'],
    ['readFile', ['none'], 'OBJECT_NAME_NOT_FOUND'],
    ['readdir', ['none'], 'OBJECT_NAME_NOT_FOUND'],
    ['createReadStream', ['none'], 'OBJECT_NAME_NOT_FOUND'],
    ['createWriteStream', ['none\\x'], 'OBJECT_PATH_NOT_FOUND'],
    ['open', ['none'], 'OBJECT_NAME_NOT_FOUND'],
    ['open', ['folder'], 'FILE_IS_A_DIRECTORY'],
    ['mkdir', ['folder'], 'OBJECT_NAME_COLLISION'],
    ['mkdir', ['none\\x'], 'OBJECT_PATH_NOT_FOUND'],
    ['mkdir', ['a*b'], 'OBJECT_NAME_INVALID'],
    ['rmdir', ['none'], 'OBJECT_NAME_NOT_FOUND'],
    ['rmdir', ['file'], 'NOT_A_DIRECTORY'],
    ['rmdir', ['folder'], 'DIRECTORY_NOT_EMPTY'],
    ['unlink', ['folder'], 'FILE_IS_A_DIRECTORY'],
    ['unlink', ['none\\x'], 'OBJECT_PATH_NOT_FOUND'],
    ['rename', ['none', 'new'], 'OBJECT_NAME_NOT_FOUND'],
    ['rename', ['file', 'none\\x'], 'OBJECT_PATH_NOT_FOUND'],
    ['rename', ['file', 'folder\\inner'], 'OBJECT_NAME_COLLISION'],
    ['rename', ['folder', 'file'], 'OBJECT_NAME_COLLISION'],
  ])('%s of %j fails with STATUS_%s', async (method, names, status) => {
    const { client, at, disk } = setUp(SMB2);
    mkdirSync(disk('folder'));
    for (const name of ['file', 'folder/inner']) writeFileSync(disk(name), name);
    const error = await failure(client[method](...names.map((name) => at(name))));
    expect(error).toBeInstanceOf(Error);
    expect(error.code).toBe(`STATUS_${status}`);
    expect(error.message).toMatch(new RegExp(`^STATUS_${status} \\(0xC0000[0-9A-F]{3}\\) : .`));
    expect(readdirSync(disk(), { recursive: true }).sort()).toEqual(['file', 'folder', 'folder/inner']);
  });

  test('leaves a read-only file, and a read-only share, alone', async () => {
    const { client, at, disk } = setUp(SMB2);
    await client.writeFile(at('kept'), 'kept');
    await samba.smbclient('data', `setmode ${at('kept')} +r`);
    expect(await codeOf(client.unlink(at('kept')))).toBe('STATUS_ACCESS_DENIED');
    expect(existsSync(disk('kept'))).toBe(true);
    const archive = setUp(SMB2, { name: 'archive' });
    expect(await codeOf(archive.client.writeFile(archive.at('a'), 'x'))).toBe('STATUS_ACCESS_DENIED');
  });

  test('tells why it cannot connect', async () => {
    const attempt = (options) => codeOf(setUp(SMB2, options).client.readdir(''));
    expect(await attempt({ password: 'wrong' })).toBe('STATUS_LOGON_FAILURE');
    expect(await attempt({ share: '\\\\127.0.0.1\\none' })).toBe('STATUS_BAD_NETWORK_NAME');
    expect(await attempt({ port: await freePort() })).toBe('ECONNREFUSED');
  });

  test.each(['', 'guest'])('logs in as a guest with the name %j', async (username) => {
    const { client, at } = setUp(SMB2, { name: 'public', username, password: '' });
    expect(await client.readdir('')).toContain(at());
  });

  test('calls back, with null for no error', async () => {
    const { client, at } = setUp(SMB2);
    const call = (...args) => calledBack(client, ...args);
    for (const args of [
      ['mkdir', at('d')],
      ['mkdir', at('e'), 0o777],
      ['rmdir', at('e')],
      ['writeFile', at('d', 'a'), 'one'],
      ['writeFile', at('d', 'a'), 'hello!', { flags: 'w' }],
      ['truncate', at('d', 'a'), 5],
      ['rename', at('d', 'a'), at('d', 'b')],
      ['rename', at('d', 'b'), at('d', 'c'), { replace: true }],
      ['unlink', at('d', 'b')],
    ]) {
      expect((await call(...args))[0] ?? null, args[0]).toBeNull();
    }
    expect(await call('exists', at('d', 'c'))).toEqual([null, true]);
    expect(await call('getSize', at('d', 'c'))).toEqual([null, 5]);
    expect(await call('stat', at('d', 'c'))).toMatchObject([null, { size: 5 }]);
    expect(await call('readdir', at('d'))).toEqual([null, ['c']]);
    expect(await call('readdir', at('d'), { stats: true })).toMatchObject([null, [{ name: 'c' }]]);
    expect(await call('readFile', at('d', 'c'))).toEqual([null, Buffer.from('hello')]);
    expect(await call('readFile', at('d', 'c'), { encoding: 'utf8' })).toEqual([null, 'hello']);
    expect(await call('readFile', at('none'))).toMatchObject([{ code: 'STATUS_OBJECT_NAME_NOT_FOUND' }]);

    await drained((await call('createWriteStream', at('s')))[1], 'streamed');
    expect(String(await collected((await call('createReadStream', at('s')))[1]))).toBe('streamed');
    const [, fd] = await call('open', at('s'), 'r');
    const data = Buffer.from('ST');
    expect(await call('write', fd, data, null, 2, 0)).toEqual([null, 2, data]);
    expect(await call('read', fd, Buffer.alloc(4), 0, 4, 0)).toEqual([null, 4, Buffer.from('STre')]);
    expect((await call('close', fd))[0]).toBeNull();
  });

  test('reads and writes by descriptor, and lets others in meanwhile', async () => {
    const { client, at, disk } = setUp(SMB2);
    writeFileSync(disk('a'), '0123456789');
    const fd = await client.open(at('a'), 'a');
    const data = Buffer.from('abcd');
    expect(await client.write(fd, data, 1, 99, 2)).toEqual({ bytesWritten: 3, buffer: data });
    expect(await client.read(fd, Buffer.alloc(9, '.'), 1, 8, 4)).toEqual({
      bytesRead: 6,
      buffer: Buffer.from('.d56789..'),
    });
    expect((await client.read(fd, Buffer.alloc(1), 0, 1, 10)).bytesRead).toBe(0);
    expect(await setUp(SMB2).client.readFile(at('a'))).toHaveLength(10);
    await client.close(fd);
    expect(await codeOf(client.close(fd))).toBe('STATUS_FILE_CLOSED');
    expect(await codeOf(client.read(fd, data, 0, 1, 0))).toBe('STATUS_FILE_CLOSED');
    expect(readFileSync(disk('a'), 'utf8')).toBe('01bcd56789');
    await client.close(await client.open(at('a'), 'w'));
    expect(readFileSync(disk('a'), 'utf8')).toBe('');
    expect(await codeOf(client.open(at('a'), 'wx'))).toBe('STATUS_OBJECT_NAME_COLLISION');
  });

  test('streams whole files and ranges, and closes them', async () => {
    const { client, at, disk } = setUp(SMB2);
    const big = randomBytes(200_000);
    await drained(await client.createWriteStream(at('big')), big);
    expect((await collected(await client.createReadStream(at('big')))).equals(big)).toBe(true);

    writeFileSync(disk('a'), '0123456789');
    await drained(await client.createWriteStream(at('a'), { flags: 'r+', start: 2 }), 'ab');
    await drained(await client.createWriteStream(at('a'), { flags: 'a', start: 10 }), 'yz');
    for (const [range, expected] of [
      [{ start: 1, end: 4 }, '1ab4'],
      [{ start: 9, end: 99 }, '9yz'],
      [{ end: 0 }, '0'],
      [{ start: 0, end: -1 }, ''],
      [{ start: 50 }, ''],
    ]) {
      const stream = await client.createReadStream(at('a'), range);
      expect([stream.fileSize, String(await collected(stream))]).toEqual([12, expected]);
    }
    expect(await openFiles(at())).toEqual([]);
  });

  test('streams by descriptor, and closes it unless told not to', async () => {
    const { client, at, disk } = setUp(SMB2);
    writeFileSync(disk('a'), '0123456789');
    const fd = await client.open(at('a'), 'r+');
    await drained(await client.createWriteStream('', { fd, autoClose: false, start: 1 }), 'ab');
    expect(String(await collected(await client.createReadStream('', { fd, autoClose: false, end: 3 })))).toBe('0ab3');
    await drained(await client.createWriteStream('', { fd }), 'z');
    expect(await codeOf(client.close(fd))).toBe('STATUS_FILE_CLOSED');
    expect(readFileSync(disk('a'), 'utf8')).toBe('zab3456789');
  });

  test('disconnects when idle or when told to', async () => {
    const idle = setUp(SMB2, { autoCloseTimeout: 200 });
    await idle.client.exists(idle.at());
    expect(idle.client.connected).toBe(true);
    await expect.poll(() => idle.client.connected).toBe(false);

    const { client, at } = setUp(SMB2, { autoCloseTimeout: 0 });
    await client.open(at('held'), 'w');
    expect(await openFiles(at())).toHaveLength(1);
    expect(client.disconnect()).toBeUndefined();
    expect(client.connected).toBe(false);
    await expect.poll(() => openFiles(at())).toEqual([]);
  });
});

describe('unlike the original, the look-alike', () => {
  test("appends with the flag 'a'", async () => {
    const contents = [];
    for (const SMB2 of [Original, LookAlike]) {
      const { client, at, disk } = setUp(SMB2);
      await client.writeFile(at('log'), 'one ', { flags: 'a' });
      await client.writeFile(at('log'), 'two ', { flags: 'a' });
      await drained(await client.createWriteStream(at('log'), { flags: 'a' }), '3');
      contents.push(readFileSync(disk('log'), 'utf8'));
    }
    expect(contents).toEqual(['3wo ', 'one two 3']);
  });

  test('does not turn a mistyped name into a guest', async () => {
    const attempt = (SMB2, options) =>
      codeOf(setUp(SMB2, { name: 'public', username: 'an', ...options }).client.stat(''));
    expect(await attempt(Original)).toBe('no error');
    expect(await attempt(LookAlike)).toBe('EAUTH');
    expect(await attempt(LookAlike, { guest: true })).toBe('no error');
  });

  test('unlinks a file that is open', async () => {
    const attempt = async ({ client, at }) => {
      await client.open(at('a'), 'w');
      return codeOf(client.unlink(at('a')));
    };
    expect(await attempt(setUp(Original))).toBe('STATUS_SHARING_VIOLATION');
    expect(await attempt(setUp(LookAlike))).toBe('no error');
  });

  test('names the cause when a path is of the wrong type', async () => {
    const { client, at } = setUp(LookAlike);
    await client.writeFile(at('file'), '');
    expect(await codeOf(client.readdir(at('file')))).toBe('STATUS_NOT_A_DIRECTORY');
    expect(await codeOf(client.readFile(at()))).toBe('STATUS_FILE_IS_A_DIRECTORY');
    expect(await codeOf(client.open(at('file'), 'q'))).toBe('STATUS_INVALID_PARAMETER');
  });

  test('takes parallel first calls, either slash, a folder in the share, and the options of connect', async () => {
    const { at, disk } = setUp(LookAlike);
    const { client } = setUp(LookAlike, { share: `\\\\127.0.0.1\\data\\${at()}`, encryption: 'required' });
    await Promise.all(['a', 'b', 'c'].map((name) => client.mkdir(name)));
    await pipeline(Readable.from(['piped']), await client.createWriteStream('/a/file'));
    expect(readFileSync(disk('a', 'file'), 'utf8')).toBe('piped');
    expect(await text(await client.createReadStream('a/file'))).toBe('piped');
    const { sessions } = await samba.status();
    expect(Object.values(sessions).map(({ encryption }) => encryption.cipher)).toContain('AES-128-GCM');
  });

  test('writes from offset 0, reads what it wrote, and opens read-only files', async () => {
    const { client, at } = setUp(LookAlike);
    const fd = await client.open(at('a'), 'w');
    await client.write(fd, Buffer.from('new'), 0, 3, 0);
    expect(await client.read(fd, Buffer.alloc(3), 0, 3, 0)).toEqual({ bytesRead: 3, buffer: Buffer.from('new') });

    const archive = setUp(LookAlike, { name: 'archive' });
    writeFileSync(archive.disk('a'), 'old');
    const stream = await archive.client.createReadStream('', { fd: await archive.client.open(archive.at('a'), 'r') });
    expect(await text(stream)).toBe('old');
  });

  test('finishes calls and ended streams before it disconnects, and connects again', async () => {
    const { client, at, disk } = setUp(LookAlike);
    const big = randomBytes(3_000_000);
    const stream = await client.createWriteStream(at('streamed'));
    const written = client.writeFile(at('written'), big);
    stream.end(big);
    client.disconnect();
    expect((await client.readFile(at('streamed'))).equals(big)).toBe(true);
    await written;
    expect(readFileSync(disk('written')).equals(big)).toBe(true);
  });

  test('is not idle while a file or stream is open', async () => {
    const { client, at, disk } = setUp(LookAlike, { autoCloseTimeout: 1 });
    writeFileSync(disk('big'), Buffer.alloc(3_000_000));
    const stream = await client.createReadStream(at('big'));
    expect(await openFiles(at())).toHaveLength(1);
    const fd = await client.open(at('a'), 'w');
    expect(await buffer(stream)).toHaveLength(3_000_000);
    await expect.poll(() => openFiles(at())).toHaveLength(1);
    await client.close(fd);
    await expect.poll(() => client.connected).toBe(false);
  });

  test('fails a stream that is cut off by disconnect', async () => {
    const { client, at } = setUp(LookAlike);
    const stream = await client.createWriteStream(at('a'));
    client.disconnect();
    await client.stat(at('a'));
    const [error] = await once(stream.end('late'), 'error');
    expect(error.code).toBe('STATUS_FILE_CLOSED');
  });
});
