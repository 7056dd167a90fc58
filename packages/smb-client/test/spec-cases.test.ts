// Replies that [MS-SMB2] and [MS-FSCC] allow and Samba never sends, replayed by rewriting its messages.
import * as fs from 'node:fs/promises';
import { createRequire } from 'node:module';
import { describe, expect, test } from 'vitest';
import { Status } from '../src/wire/status.js';
import {
  codeOf,
  commandOf,
  each,
  expectNoOpenFiles,
  expectSameBytes,
  failed,
  proxied,
  sharedSamba,
  symlinkError,
} from './support.js';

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
  const newerThanTheCopy = ['SERVER_UNAVAILABLE', 'SHARE_UNAVAILABLE', 'SMB_BAD_CLUSTER_DIALECT'];
  expect(names.filter(([ours, theirs]) => ours !== theirs)).toEqual(
    newerThanTheCopy.map((name) => [`STATUS_${name}`, 'ERROR_UNRECOGNIZED']),
  );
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

describe('a listing of many batches', () => {
  const names = Array.from({ length: 1500 }, (_, i) => String(i).padStart(200, 'x'));
  const namesIn = (reply) => names.filter((name) => reply.includes(utf16(name)));

  async function crowded() {
    const made = await proxied(samba);
    await Promise.all(names.map((name) => fs.writeFile(made.disk(name), '')));
    return made;
  }

  test.each([0, 1, 2])('goes on after batch %i, of which Windows hides every entry from this user', async (index) => {
    const { share, proxy } = await crowded();
    let [seen, hidden] = [0, []];
    proxy.onResponse = each('QUERY_DIRECTORY', (reply) => {
      if (seen++ !== index) return reply;
      hidden = namesIn(reply);
      return failed(reply, Status.BUFFER_OVERFLOW);
    });
    const listed = await share.readdir('');
    expect(hidden.length).toBeGreaterThan(100);
    expect([...listed, ...hidden].sort()).toEqual(names.toSorted());
  });

  test('goes on if a hidden first batch fails the rest of its compound', async () => {
    const { share, proxy } = await crowded();
    let [asked, answered, hidden] = [0, 0, []];
    // With a class that it does not know, Samba lists nothing.
    proxy.onRequest = each('QUERY_DIRECTORY', (request) => void (asked++ === 1 && request.writeUInt8(250, 66)));
    const refuse = (reply) => {
      if (answered++ === 1) return failed(reply, Status.INVALID_PARAMETER);
      hidden = namesIn(reply);
      return failed(reply, Status.BUFFER_OVERFLOW);
    };
    proxy.onResponse = each('QUERY_DIRECTORY', refuse, 2);
    expect([...(await share.readdir('')), ...hidden].sort()).toEqual(names.toSorted());
  });

  test('fails if hidden batches never end, or one that overflows holds entries', async () => {
    const { share, proxy } = await proxied(samba);
    proxy.onResponse = each('QUERY_DIRECTORY', (reply) => failed(reply, Status.BUFFER_OVERFLOW));
    expect(await codeOf(share.readdir(''))).toBe('EPROTO');
    proxy.onResponse = each('QUERY_DIRECTORY', (reply) => void reply.writeUInt32LE(Status.BUFFER_OVERFLOW, 8), 1);
    expect(await codeOf(share.readdir(''))).toBe('E2BIG');
    await expectNoOpenFiles(samba);
  });

  test('is whole where batches over 64 KiB are refused', async () => {
    const { share, proxy } = await crowded();
    const large = new Set();
    proxy.onRequest = each('QUERY_DIRECTORY', (request) => {
      if (request.readUInt32LE(92) <= 65536) return;
      large.add(request.readUInt32LE(24));
      request[66] = 250;
    });
    proxy.onResponse = each('QUERY_DIRECTORY', (reply) =>
      large.has(reply.readUInt32LE(24)) ? failed(reply, Status.INVALID_PARAMETER) : reply,
    );
    expect((await share.readdir('')).sort()).toEqual(names.toSorted());
    expect(large.size).toBe(1);
  });
});

test('no compound is longer than a server with a limit of 64 KiB takes', async () => {
  const { share, proxy, disk } = await proxied(samba, { maxDialect: '2.0.2' });
  proxy.onRequest = (requests) => {
    if (Buffer.concat(requests).length <= 65536 + 256) return requests;
    proxy.cut();
    return [];
  };
  for (const size of [65536, 65400, 65300, 60000]) {
    const data = Buffer.alloc(size, String(size));
    await share.writeFile('file', data);
    expectSameBytes(await fs.readFile(disk('file')), data);
  }
  expect(proxy.sent().at(-1)).toBe('CREATE+SET_INFO+WRITE+CLOSE');
});

test.each([
  [0xc0000466, 'EHOSTUNREACH'],
  [0xc0000467, 'EBUSY'],
  [0xc0000480, 'EHOSTUNREACH'],
])('the status %i of a cluster that is not ready is %s', async (status, code) => {
  const { share, proxy } = await proxied(samba);
  proxy.onResponse = each('CREATE', (reply) => failed(reply, status));
  expect(await codeOf(share.stat('file'))).toBe(code);
});

test('a right that the share denies is EACCES, though Windows with access-based enumeration says not found', async () => {
  const readOnly = (reply) => {
    reply[69] |= 0x8;
    reply.writeUInt32LE(0x1200a9, 76);
  };
  // On SMB 2.1, this reply is not signed.
  const { share, proxy, disk } = await proxied(samba, {
    maxDialect: '2.1',
    onResponse: each('TREE_CONNECT', readOnly),
  });
  await fs.writeFile(disk('file'), '');
  expect(await codeOf(share.stat('missing'))).toBe('ENOENT');
  proxy.onRequest = each('CREATE', (request) => void request.write('gone', request.indexOf(utf16('file')), 'utf16le'));
  expect(await codeOf(share.rm('file', { force: true }))).toBe('EACCES');
});

test('a CREATE that may not wait at the head of a compound is sent again alone', async () => {
  const { share, proxy, disk } = await proxied(samba);
  // Samba refuses a disposition that it does not know, and opens nothing.
  proxy.onRequest = each('CREATE', (request) => void request.writeUInt32LE(99, 100), 1);
  proxy.onResponse = each('CREATE', (reply) => failed(reply, Status.INTERNAL_ERROR), 1);
  await share.writeFile('file', 'data');
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('data');
});
