// Replies that [MS-SMB2] and [MS-FSCC] allow and Samba never sends, replayed by rewriting its messages.
import * as fs from 'node:fs/promises';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { Status } from '../src/wire/status.js';
import { codeOf, commandOf, each, expectNoOpenFiles, failed, proxied, sharedSamba, symlinkError } from './support.js';

const samba = sharedSamba();
const utf16 = (text) => Buffer.from(text, 'utf16le');
const diskIdAt = (reply) => reply.indexOf('QFid') + 8;

/** Keeps the first request of a command from taking effect, by making it an ECHO, and answers it with `answer`. */
function intercept(proxy, command, answer) {
  let number = 0;
  proxy.onRequest = each(
    command,
    (request) => {
      number = request.readUInt16LE(12);
      const echo = Buffer.concat([request.subarray(0, 64), Buffer.from([4, 0, 0, 0])]);
      echo.writeUInt16LE(13, 12);
      return echo;
    },
    1,
  );
  proxy.onResponse = each('ECHO', (reply) => {
    reply.writeUInt16LE(number, 12);
    return answer(reply);
  });
}

test('the status values agree with an independent copy of [MS-ERREF]', () => {
  const { getStatus } = createRequire(import.meta.url)('@marsaud/smb2/lib/tools/ms_erref');
  const names = Object.entries(Status).map(([name, value]) => [`STATUS_${name}`, getStatus(value).code]);
  expect(names.filter(([ours, theirs]) => ours !== theirs).map(([ours]) => ours)).toEqual([]);
});

test('a file id of all ones, as on ReFS, is no id', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.mkdir(disk('a/b/c'), { recursive: true });
  proxy.onResponse = each('CREATE', (reply) => {
    reply.fill(0, 88, 96).fill(0xff, diskIdAt(reply), diskIdAt(reply) + 8);
  });
  expect((await share.stat('a')).ino).toBe(0n);
  expect(await share.readdir('a', { recursive: true })).toEqual(['b', 'b/c']);
});

test("a folder's size is 0 as in a listing, though Windows gives that of its index", async () => {
  const { share, proxy } = await proxied(samba);
  proxy.onResponse = each('CREATE', (reply) => void reply.writeUInt32LE(4096, 112));
  expect((await share.stat('')).size).toBe(0);
});

test('a size beyond all reason is a typed error', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.writeFile(disk('file'), 'data');
  proxy.onResponse = each('CREATE', (reply) => void reply.fill(0xff, 112, 120));
  proxy.onRequest = each('WRITE', (request) => void request.fill(0, 80, 96));
  expect(await codeOf(share.readFile('file'))).toBe('EFBIG');
  expect(await codeOf(share.appendFile('file', 'x'))).toBe('EBADF');
});

test('a file is closed if the reply that opened it is malformed', async () => {
  const { share, proxy } = await proxied(samba);
  proxy.onResponse = each('CREATE', (reply) => void reply.writeUInt32LE(9999, 148));
  expect(await codeOf(share.open('file', 'w'))).toBe('EPROTO');
  await expectNoOpenFiles(samba);
});

test.each(['SET_INFO', 'WRITE'])('writeFile is completed if its %s may not wait in mid-compound', async (command) => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.writeFile(disk('file'), 'the old content');
  intercept(proxy, command, (reply) => failed(reply, Status.INTERNAL_ERROR));
  await share.writeFile('file', 'new');
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('new');
});

test('a CLOSE that fails by itself fails the write, even if a second one succeeds', async () => {
  const { share, proxy } = await proxied(samba);
  intercept(proxy, 'CLOSE', (reply) => failed(reply, Status.DISK_FULL));
  expect(await codeOf(share.writeFile('file', 'data'))).toBe('ENOSPC');
  await expectNoOpenFiles(samba);
});

test('a folder is not removed to make way for its own name in another case', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.mkdir(disk('folder'));
  const renames = new Set();
  proxy.onRequest = each('SET_INFO', (request) => {
    if (request[67] !== 10) return;
    renames.add(request.readUInt32LE(24));
    // With a class that it does not know, Samba renames nothing.
    request[67] = 99;
  });
  proxy.onResponse = each('SET_INFO', (reply) =>
    renames.has(reply.readUInt32LE(24)) ? failed(reply, Status.OBJECT_NAME_COLLISION) : reply,
  );
  expect(await codeOf(share.rename('folder', 'FOLDER'))).toBe('EEXIST');
  expect(await fs.readdir(disk())).toEqual(['folder']);
});

test('a rename follows a symbolic link in its destination, which Windows leaves to the client', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.mkdir(disk('real'));
  await fs.writeFile(disk('one'), '');
  const throughLink = new Set();
  proxy.onRequest = (requests) => {
    for (const request of requests) if (request.includes(utf16('\\link'))) throughLink.add(request.readUInt32LE(24));
  };
  proxy.onResponse = (replies) =>
    replies.map((reply) => {
      if (!throughLink.has(reply.readUInt32LE(24))) return reply;
      return commandOf(reply) === 'CREATE' ? symlinkError(reply, 'real', true, '') : failed(reply, 0x8000002d);
    });
  await share.rename('one', 'link/one');
  await using file = await share.open('two', 'w', { access: ['delete'] });
  await file.rename('link/two');
  expect((await fs.readdir(disk('real'))).sort()).toEqual(['one', 'two']);
});

test('a tree is listed and copied whole where every folder has the same id', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.mkdir(disk('a/b/c'), { recursive: true });
  for (const [i, folder] of ['a', 'a/b', 'a/b/c'].entries()) await fs.utimes(disk(folder), 1e9 + i, 1e9 + i);
  proxy.onResponse = each('CREATE', (reply) => {
    if (reply.includes('QFid')) reply.fill(1, diskIdAt(reply), diskIdAt(reply) + 8);
  });
  expect(await share.readdir('a', { recursive: true })).toEqual(['b', 'b/c']);
  await share.cp('a', 'copy', { recursive: true });
  expect(await fs.readdir(disk('copy'), { recursive: true })).toEqual(['b', 'b/c']);
});
