import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs/promises';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import { expect, test } from 'vitest';
import {
  codeOf,
  each,
  expectNoOpenFiles,
  expectSameBytes,
  failed,
  failure,
  gate,
  MiB,
  proxied,
  sharedSamba,
  workspace,
} from './support.js';

const samba = sharedSamba();
const content = randomBytes(24 * MiB + 11);
const closed = (stream) => new Promise((resolve) => stream.on('error', () => {}).on('close', resolve));

/** Every CREATE that succeeded has exactly one CLOSE. */
async function expectClosedOnce(proxy) {
  await expectNoOpenFiles(samba);
  expect(proxy.messages('client', 'CLOSE').length).toBe(proxy.messages('client', 'CREATE').length);
}

test('ranges give the same bytes as in node:fs', async () => {
  const { share, disk } = await workspace(samba);
  await fs.writeFile(disk('file'), content);
  const last = content.length - 1;
  for (const [start, end] of [[0, 0], [5, 70_000], [MiB - 1, 3 * MiB], [last], [last - 9, last + 9], [last + 5], [0]]) {
    const stream = share.createReadStream('file', { start, end });
    const opened = once(stream, 'open');
    expectSameBytes(await buffer(stream), content.subarray(start, end === undefined ? end : end + 1));
    expect((await opened)[0].size).toBe(content.length);
  }
  expect(() => share.createReadStream('file', { start: 2, end: 1 })).toThrow(/EINVAL/);
});

test('a writer may reuse its buffer as soon as it is called back', async () => {
  const { share, disk } = await workspace(samba);
  const stream = share.createWriteStream('file');
  const reused = Buffer.alloc(100_003);
  for (let at = 0; at < content.length; at += reused.length) {
    await new Promise((resolve) => stream.write(reused.subarray(0, content.copy(reused, 0, at)), resolve));
  }
  await once(stream.end(), 'finish');
  expect(stream.bytesWritten).toBe(content.length);
  expectSameBytes(await fs.readFile(disk('file')), content);
});

test('write streams append, and write at an offset', async () => {
  const { share, disk } = await workspace(samba);
  await finished(share.createWriteStream('file').end('hello'));
  await finished(share.createWriteStream('file', { flags: 'a', flush: true }).end(' world'));
  await finished(share.createWriteStream('file', { flags: 'r+', start: 6 }).end('W'));
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('hello World');
  expect(await codeOf(finished(share.createWriteStream('file', { flags: 'wx' })))).toBe('EEXIST');
  expect(await codeOf(finished(share.createReadStream('missing')))).toBe('ENOENT');
});

test('a stalled reader holds back the server, outlasts the timeout, and then gets everything', async () => {
  const { share, proxy, disk } = await proxied(samba, { timeout: 1500, keepAlive: 400 });
  await fs.writeFile(disk('file'), content);
  const stream = share.createReadStream('file');
  await once(stream, 'readable');
  await expect.poll(() => proxy.messages('server', 'ECHO').length).toBeGreaterThan(4);
  expect(proxy.messages('client', 'READ').length).toBeLessThan(8);
  expectSameBytes(await buffer(stream), content);
  expect(proxy.connections).toBe(1);
});

test('a stalled server holds back the writer, and small chunks gather into large writes', async () => {
  const { share, proxy, disk } = await proxied(samba);
  const writes = gate('WRITE');
  proxy.onResponse = writes.hook;
  let offered = 0;
  const source = Readable.from(
    (function* () {
      for (; offered < content.length; offered += 8192) yield content.subarray(offered, offered + 8192);
    })(),
  );
  const done = pipeline(source, share.createWriteStream('file'));
  await expect.poll(() => proxy.messages('client', 'WRITE').length).toBeGreaterThan(8);
  expect(offered).toBeLessThan(11 * MiB);
  writes.release();
  await done;
  expectSameBytes(await fs.readFile(disk('file')), content);
  expect(proxy.messages('client', 'WRITE').length).toBeLessThan(60);
});

test.each(['WRITE', 'CLOSE'])('a write stream does not finish if %s fails', async (command) => {
  const { share, proxy } = await proxied(samba);
  proxy.onResponse = each(command, (message) => failed(message, 0xc000007f));
  expect(await codeOf(finished(share.createWriteStream('file').end('data')))).toBe('ENOSPC');
  await expectClosedOnce(proxy);
});

test('a file that shrinks under a reader is an error, not a short file', async () => {
  const { share, disk } = await workspace(samba);
  await fs.writeFile(disk('file'), content);
  const stream = share.createReadStream('file');
  await once(stream, 'readable');
  await fs.truncate(disk('file'), 20 * MiB);
  expect(await codeOf(buffer(stream))).toBe('ESTALE');
});

test('a handle closes exactly once when its stream ends, is destroyed or is aborted', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.writeFile(disk('file'), content);
  await buffer(share.createReadStream('file', { end: MiB }));
  for (const stop of [(stream) => stream.destroy(), (_, controller) => controller.abort()]) {
    const controller = new AbortController();
    const { signal } = controller;
    const streams = [share.createReadStream('file', { signal }), share.createWriteStream('other', { signal })];
    const ended = Promise.all(streams.map(closed));
    await Promise.all([once(streams[0], 'readable'), new Promise((resolve) => streams[1].write(content, resolve))]);
    for (const stream of streams) stop(stream, controller);
    await ended;
    if (signal.aborted) expect(streams.map(({ errored }) => errored.name)).toEqual(['AbortError', 'AbortError']);
  }
  await expectClosedOnce(proxy);
});

test.each([
  ['open', (share, signal) => share.open('file', 'r', { signal })],
  ['opendir', (share, signal) => share.opendir('', { signal })],
  ['readFile', (share, signal) => share.readFile('file', { signal })],
  ['a read stream', (share, signal) => finished(share.createReadStream('file', { signal }))],
  ['a write stream', (share, signal) => finished(share.createWriteStream('file', { signal }))],
])('%s is aborted at once, and a CREATE that answers later is closed', async (_, call) => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.writeFile(disk('file'), 'x');
  const create = gate('CREATE');
  proxy.onResponse = create.hook;
  const controller = new AbortController();
  const outcome = failure(call(share, controller.signal));
  await create.reached;
  controller.abort('enough');
  expect(await outcome).toMatchObject({ name: 'AbortError', code: 'ABORT_ERR', cause: 'enough' });
  create.release();
  await expectClosedOnce(proxy);

  proxy.log.length = 0;
  expect(await codeOf(call(share, controller.signal))).toBe('ABORT_ERR');
  expect(proxy.sent()).toEqual([]);
});
