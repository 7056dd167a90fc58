import { randomBytes } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { startSamba } from '../../../test/fixtures/samba.js';
import { commandOf, failed, startSmbProxy, statusOf } from '../../../test/fixtures/smb-proxy.js';
import { connect } from '../src/index.js';

export { commandOf, failed, isSigned, statusOf } from '../../../test/fixtures/smb-proxy.js';

export const MiB = 1024 * 1024;

/** One Samba for a test file. The object is filled in before the first test. */
export function sharedSamba(options = {}) {
  const samba = {};
  beforeAll(async () => {
    Object.assign(samba, await startSamba(options));
  });
  afterAll(() => samba.stop?.());
  return samba;
}

/** A Samba for one test. */
export async function ownSamba(options) {
  const samba = await startSamba(options);
  onTestFinished(() => samba.stop());
  return samba;
}

export async function ownProxy(samba, options) {
  const proxy = await startSmbProxy(samba, options);
  onTestFinished(() => proxy.stop());
  return proxy;
}

export async function open(url, options) {
  const share = await connect(url, options);
  onTestFinished(() => share.close());
  return share;
}

/** A share that is rooted in a new folder, and `disk(...names)` for that folder on the server's disk. */
export async function workspace(samba, { name = 'data', via = samba, ...options } = {}) {
  const folder = randomBytes(6).toString('hex');
  await mkdir(samba.path(name, folder));
  const url = `${via.url(name)}/${folder}`;
  const share = await open(url, { ...samba.login(), ...options });
  return { share, url, folder, disk: (...names) => samba.path(name, folder, ...names) };
}

/** The same, behind a proxy of its own. */
export async function proxied(samba, { onRequest, onResponse, ...options } = {}) {
  const proxy = await ownProxy(samba, { onRequest, onResponse });
  return { proxy, ...(await workspace(samba, { via: proxy, ...options })) };
}

/** A proxy hook that calls `rewrite` for each message of one command, at most `times` times. */
export function each(command, rewrite, times = Number.POSITIVE_INFINITY) {
  let left = times;
  // A busy server sends interim replies, and the last reply that follows one must still find its request.
  const wanted = (message) => commandOf(message) === command && (message[0] !== 0xfe || statusOf(message) !== 0x103);
  return (messages) =>
    messages.map((message) => (wanted(message) && left-- > 0 ? (rewrite(message) ?? message) : message));
}

/** A proxy hook that holds back frames of one command until `release()`. `reached` tells of the first. */
export function gate(command) {
  const controls = {};
  const released = new Promise((resolve) => {
    controls.release = resolve;
  });
  controls.reached = new Promise((resolve) => {
    controls.hook = async (messages) => {
      if (!messages.some((message) => commandOf(message) === command)) return;
      resolve();
      await released;
    };
  });
  return controls;
}

/** The reply, turned into Windows' answer for a path with a symbolic link, after which comes `rest`. */
export function symlinkError(reply, target, relative, rest, inContext) {
  const name = Buffer.from(target, 'utf16le');
  const data = Buffer.concat([Buffer.alloc(28), name]);
  data.write('SYML', 4);
  data.writeUInt32LE(0xa000000c, 8);
  data.writeUInt16LE(2 * rest.length, 14);
  data.writeUInt16LE(name.length, 18);
  data.writeUInt32LE(Number(relative), 24);
  const error = failed(reply, 0x8000002d, inContext ? Buffer.concat([Buffer.alloc(8), data]) : data);
  error.writeUInt8(Number(inContext), 66);
  return error;
}

export const failure = (promise) =>
  promise.then(
    () => expect.unreachable('the call succeeded'),
    (error) => error,
  );

export const codeOf = async (promise) => (await failure(promise)).code;

export const expectNoOpenFiles = (samba) =>
  expect.poll(async () => Object.values((await samba.status()).open_files).map((file) => file.filename)).toEqual([]);

/** Vitest's deep comparison takes seconds on megabytes. */
export function expectSameBytes(actual, expected) {
  expect(actual.length).toBe(expected.length);
  expect(actual.equals(expected)).toBe(true);
}
