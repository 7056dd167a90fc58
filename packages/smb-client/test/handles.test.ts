import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { expect, test } from 'vitest';
import {
  codeOf,
  expectNoOpenFiles,
  expectSameBytes,
  failure,
  MiB,
  open,
  proxied,
  sharedSamba,
  workspace,
} from './support.js';

const samba = sharedSamba();

test('a handle reads and writes, at offsets and at its own position', async () => {
  const { share, disk } = await workspace(samba);
  const file = await share.open('file', 'w+');
  expect(file.created).toBe(true);
  await Promise.all([file.write('abc'), file.write(Buffer.from('-def-'), 1, 3), file.writeFile('ghi')]);
  await file.write(Buffer.from('B'), { position: 1 });
  await file.sync();
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('aBcdefghi');
  const { bytesRead, buffer } = await file.read(Buffer.from('......'), 1, 5, 6n);
  expect([bytesRead, String(buffer)]).toEqual([3, '.ghi..']);
  expect((await file.read()).bytesRead).toBe(0);
  await file.truncate(4);
  expect(await file.stat()).toMatchObject({ size: 4, ino: file.stats.ino });
  expect(await text(file.createReadStream({ start: 1, autoClose: false }))).toBe('Bcd');
  await finished(file.createWriteStream({ start: 4 }).end('!'));
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('aBcd!');
  expect(file.closed).toBe(true);
  expect(await codeOf(file.stat())).toBe('EBADF');
  await file.close();
});

test('a handle keeps to its flags', async () => {
  const { share, disk } = await workspace(samba);
  await fs.writeFile(disk('file'), 'a');
  await using reader = await share.open('file');
  await using appender = await share.open('file', 'a');
  expect(await codeOf(reader.write('x'))).toBe('EBADF');
  expect(await codeOf(appender.read())).toBe('EBADF');
  await fs.appendFile(disk('file'), 'b');
  await Promise.all([appender.write('c', 0), appender.write('d')]);
  expect(await reader.readFile('utf8')).toBe('abcd');
});

test('closing waits for the calls under way', async () => {
  const { share, disk } = await workspace(samba);
  const content = randomBytes(12 * MiB);
  const file = await share.open('one', 'w');
  const calls = [file.write(content), file.close(), share.writeFile('two', content), share.close()];
  await Promise.all(calls);
  for (const name of ['one', 'two']) expectSameBytes(await fs.readFile(disk(name)), content);
});

test('share modes hold against another client, and delete-pending is another error', async () => {
  const { share, url, folder, disk } = await workspace(samba);
  const other = await open(url, samba.login('bob'));
  await fs.writeFile(disk('file'), 'x');
  {
    await using _ = await share.open('file', 'r', { share: ['read'] });
    expect(await other.readFile('file', 'utf8')).toBe('x');
    expect(await failure(other.writeFile('file', 'y'))).toMatchObject({
      code: 'EBUSY',
      status: 'STATUS_SHARING_VIOLATION',
      message: expect.stringMatching(/another program has the file open/),
    });
    expect((await samba.smbclient('data', `del ${folder}/file`)).stdout).toMatch(/SHARING_VIOLATION/);
    await other.writeFile('new', 'y');
    expect(await codeOf(share.rename('new', 'file'))).toBe('EBUSY');
  }
  {
    await using _ = await share.open('file');
    await other.unlink('file');
    expect(await failure(other.readFile('file'))).toMatchObject({
      code: 'EBUSY',
      status: 'STATUS_DELETE_PENDING',
      message: expect.stringMatching(/is deleted/),
    });
  }
  expect(await fs.readdir(disk())).toEqual(['new']);
});

test('byte-range locks exclude, share, and wait', async () => {
  const { share, url, disk } = await workspace(samba);
  await fs.writeFile(disk('file'), '0123456789');
  await using mine = await share.open('file', 'r+');
  await using theirs = await (await open(url, samba.login('bob'))).open('file', 'r+');
  await mine.lock(0, 5);
  expect(await codeOf(theirs.lock(4, 2))).toBe('EAGAIN');
  expect(await codeOf(theirs.write('x', 2))).toBe('EAGAIN');
  await theirs.lock(5, 5, { exclusive: false });
  await mine.lock(5, 5, { exclusive: false });
  const waiting = theirs.lock(0, 5, { wait: true });
  await theirs.stat();
  await mine.unlock(0, 5);
  await waiting;
  expect(await codeOf(mine.lock(0, 1))).toBe('EAGAIN');
  expect(await codeOf(mine.unlock(1, 2))).toBe('EINVAL');
});

test.each([{}, { signing: 'required' }, { encryption: 'required' }])(
  'an aborted wait for a lock is cancelled on the server, with %j',
  async (options) => {
    const { share, proxy } = await proxied(samba, options);
    await using holder = await share.open('file', 'w+');
    await using waiter = await share.open('file', 'r+');
    await holder.lock(0, 1);
    const replies = () => proxy.log.filter(({ from }) => from === 'server').length;
    const before = replies();
    const controller = new AbortController();
    const outcome = codeOf(waiter.lock(0, 1, { wait: true, signal: controller.signal }));
    await expect.poll(replies).toBe(before + 1);
    controller.abort();
    expect(await outcome).toBe('ABORT_ERR');
    await expect.poll(replies).toBe(before + 2);
    await holder.unlock(0, 1);
    await holder.lock(0, 1);
    expect(proxy.connections).toBe(1);
  },
);

test('a file can be staged, and then kept or dropped', async () => {
  const { share, disk } = await workspace(samba);
  await fs.writeFile(disk('target'), 'old');
  await (await share.open('dropped', 'wx', { deleteOnClose: true })).close();
  const staged = await share.open('staged', 'wx', { access: ['delete'] });
  await staged.setDeleteOnClose(true);
  await staged.write('new');
  await staged.setDeleteOnClose(false);
  expect(await codeOf(staged.rename('target', { overwrite: false }))).toBe('EEXIST');
  await staged.rename('target');
  await staged.close();
  expect(await fs.readdir(disk())).toEqual(['target']);
  expect(await fs.readFile(disk('target'), 'utf8')).toBe('new');
});

test('copyFrom streams between two connections', async () => {
  const { share, url, disk } = await workspace(samba);
  const content = randomBytes(5 * MiB + 1);
  await fs.writeFile(disk('from'), content);
  await fs.writeFile(disk('to'), Buffer.alloc(6 * MiB));
  await using source = await share.open('from');
  await using target = await (await open(url, samba.login('bob'))).open('to', 'r+');
  await target.copyFrom(source);
  expectSameBytes(await fs.readFile(disk('to')), content);
});

test('closing a share closes its files, and fails its streams', async () => {
  const { share } = await workspace(samba);
  const file = await share.open('file', 'w');
  const stream = share.createWriteStream('other');
  const outcome = codeOf(finished(stream));
  await share.close();
  await expectNoOpenFiles(samba);
  expect(file.closed).toBe(true);
  stream.end('too late');
  expect(await outcome).toBe('EBADF');
});
