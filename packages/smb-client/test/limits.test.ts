import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import {
  expectNoOpenFiles,
  expectSameBytes,
  failed,
  isSigned,
  MiB,
  ownSamba,
  proxied,
  sharedSamba,
  statusOf,
} from './support.js';

const samba = sharedSamba();
const content = randomBytes(5 * MiB + 3);

async function busyWork({ share, disk }) {
  const small = content.subarray(0, 60_000);
  await Promise.all([
    share.writeFile('one', content),
    finished(share.createWriteStream('two').end(content)),
    ...Array.from({ length: 20 }, (_, i) => share.writeFile(`small-${i}`, small)),
  ]);
  const [one, two, little, names] = await Promise.all([
    share.readFile('one'),
    buffer(share.createReadStream('two')),
    share.readFile('small-7'),
    share.readdir(''),
  ]);
  for (const data of [one, two, await fs.readFile(disk('one')), await fs.readFile(disk('two'))])
    expectSameBytes(data, content);
  for (const data of [little, await fs.readFile(disk('small-19'))]) expectSameBytes(data, small);
  expect(names).toHaveLength(22);
  await share.rename('one', 'three');
  await share.unlink('three');
}

const sizesOf = (proxy, command) => proxy.messages('client', command).map((message) => message.readUInt32LE(68));

test.each([2, 7, 16, 64, 128])('with %i credits, requests queue and shrink', async (credits) => {
  const server = await ownSamba({ global: { 'smb2 max credits': credits } });
  const space = await proxied(server);
  await busyWork(space);
  expect(Math.min(...sizesOf(space.proxy, 'READ'))).toBeGreaterThan(0);
  expect(Math.max(...sizesOf(space.proxy, 'READ'))).toBeLessThanOrEqual(credits * 65_536);
  let expected = 0;
  for (const message of space.proxy.log.flatMap(({ from, messages }) => (from === 'client' ? messages : []))) {
    expect(message.readUInt32LE(24)).toBe(expected);
    expected += message.readUInt16LE(6) || 1;
  }
  expect(space.proxy.connections).toBe(1);
  await expectNoOpenFiles(server);
});

test('SMB 2.0.2 moves at most 64 KiB at a time, and charges nothing', async () => {
  const space = await proxied(samba, { maxDialect: '2.0.2' });
  await busyWork(space);
  for (const command of ['READ', 'WRITE']) expect(Math.max(...sizesOf(space.proxy, command))).toBe(65_536);
  expect(space.proxy.messages('client', 'READ').some((message) => message.readUInt16LE(6))).toBe(false);
});

test("a server's small maximum sizes are honoured", async () => {
  const global = { 'smb2 max read': 20_000, 'smb2 max write': 30_000, 'smb2 max trans': 40_000 };
  const space = await proxied(await ownSamba({ global }));
  await busyWork(space);
  expect(['READ', 'WRITE'].map((command) => Math.max(...sizesOf(space.proxy, command)))).toEqual([20_000, 30_000]);
});

test("Samba's interim replies are unsigned, and are waited out", async () => {
  const { share, proxy, disk } = await proxied(await ownSamba({ global: { 'smb2 max credits': 64 } }), {
    signing: 'required',
  });
  await fs.writeFile(disk('file'), content);
  const interim = () => proxy.messages('server', 'READ').filter((reply) => statusOf(reply) === 0x103);
  // Samba sends one when a read takes half a millisecond.
  for (let round = 0; round < 200 && interim().length === 0; round++)
    expectSameBytes(await share.readFile('file'), content);
  expect(interim().length).toBeGreaterThan(0);
  expect(interim().some(isSigned)).toBe(false);
});

test('an interim reply extends the timeout', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const { share, proxy } = await proxied(samba, { timeout: 60_000 });
  await using file = await share.open('file', 'w');
  // Each of these also brings the client up to date with what the proxy has in store.
  const exchangeWith = async (extra) => {
    proxy.onResponse = (replies) => [...extra, ...replies];
    await share.stat('');
  };
  const held = new Promise((resolve) => {
    proxy.onResponse = ([reply]) => {
      resolve(reply);
      return [];
    };
  });
  const slow = file.stat();
  const final = await held;
  const interim = failed(final, 0x103);
  interim.writeUInt32LE(3, 16);

  vi.advanceTimersByTime(40_000);
  await exchangeWith([interim]);
  vi.advanceTimersByTime(40_000);
  await exchangeWith([]);
  await exchangeWith([final]);
  proxy.onResponse = undefined;
  expect((await slow).size).toBe(0);
});
