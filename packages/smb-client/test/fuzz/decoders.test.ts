// To explore: TEST_SEED=1 TEST_RUNS=20000 pnpm exec vitest run fuzz/decoders
import * as fs from 'node:fs/promises';
import { serialize } from 'node:v8';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { startSmbProxy } from '../../../../test/fixtures/smb-proxy.js';
import { SmbClient } from '../../src/index.js';
import { decodeChanges, decodeDirectory, Listing } from '../../src/wire/directory.js';
import { decodeStreams } from '../../src/wire/info.js';
import { Reader } from '../../src/wire/reader.js';
import { sharedSamba } from '../support.js';
import { edits, isTyped, mutate, sweep } from './mutate.js';
import { TARGETS } from './targets.js';
import { WORKOUT } from './workout.js';

const samba = sharedSamba({ shares: { data: { 'vfs objects': 'streams_xattr' }, root: { 'msdfs root': 'yes' } } });
const numRuns = Number(process.env.TEST_RUNS ?? 300);
const captured = [];

beforeAll(async () => {
  await fs.symlink('msdfs:127.0.0.1\\data,127.0.0.1\\data\\spare', samba.path('root', 'link'));
  const requests = new Map();
  const idOf = (message) => message.readUInt32LE(24);
  const proxy = await startSmbProxy(samba, {
    onRequest(messages) {
      for (const message of messages) requests.set(idOf(message), message);
    },
    onResponse(messages) {
      const frame = Buffer.concat(messages);
      if (frame.length > 4096) return;
      for (const reply of messages) captured.push({ request: requests.get(idOf(reply)), reply, frame });
    },
  });
  for (const maxDialect of ['3.1.1', '3.0']) {
    await using client = await SmbClient.connect({ ...samba.login(), host: proxy.host, port: proxy.port, maxDialect });
    const share = await client.share('root');
    for (const call of WORKOUT) await call(share, (path) => `link/${maxDialect}/${path}`, client);
  }
  await proxy.stop();
});

/** Runs `work` while counting what it allocates, and ends it if it reads on and on. No timeout could. */
function metered(work) {
  const meter = { allocated: 0, reads: 0 };
  const { check } = Reader.prototype;
  const originals = { alloc: Buffer.alloc, allocUnsafe: Buffer.allocUnsafe, allocUnsafeSlow: Buffer.allocUnsafeSlow };
  for (const [name, allocate] of Object.entries(originals)) {
    Buffer[name] = (size, ...rest) => {
      meter.allocated = Math.max(meter.allocated, size);
      return allocate(size, ...rest);
    };
  }
  Reader.prototype.check = function (...args) {
    if (++meter.reads > 200_000) throw new Error('it does not end');
    return check.apply(this, args);
  };
  try {
    work(meter);
  } finally {
    Object.assign(Buffer, originals);
    Reader.prototype.check = check;
  }
}

test.each(Object.entries(TARGETS))('%s gives a result or a typed error', { timeout: 600_000 }, (_, target) => {
  // One sample of each length, each of which must be good as it is.
  const samples = [...new Map(target.samples(captured).map((sample) => [sample.length, sample])).values()];
  expect(samples).not.toEqual([]);
  for (const sample of samples) target.run(Buffer.from(sample));

  let refused = 0;
  metered((meter) => {
    const attempt = (data) => {
      Object.assign(meter, { allocated: 0, reads: 0 });
      let size = 0;
      try {
        const result = target.run(data);
        size = meter.allocated;
        size += serialize(result).length;
      } catch (error) {
        if (!isTyped(error)) throw new Error(`It crashed on ${data.toString('hex')}`, { cause: error });
        size = meter.allocated;
        refused++;
      }
      const limit = (target.mayAllocate ?? 1024) + 64 * data.length;
      if (size > limit) throw new Error(`It took ${size} bytes for ${data.toString('hex')}`);
    };
    for (const data of sweep(samples.reduce((a, b) => (b.length > a.length ? b : a)))) attempt(data);
    const mutated = fc.tuple(fc.constantFrom(...samples), edits).map(([sample, changes]) => mutate(sample, changes));
    const noise = fc.uint8Array({ maxLength: 200, size: 'max' }).map((bytes) => Buffer.from(bytes));
    fc.assert(fc.property(fc.oneof({ weight: 7, arbitrary: mutated }, { weight: 1, arbitrary: noise }), attempt), {
      numRuns,
    });
  });
  expect(refused).toBeGreaterThan(0);
});

test('every exported decoder is fuzzed', async () => {
  const source = new URL('../../src/', import.meta.url);
  // Kerberos has tests of its own.
  const files = (await fs.readdir(source, { recursive: true })).filter((name) =>
    /^(?!auth.kerberos).*\.ts$/.test(name),
  );
  const modules = await Promise.all(files.map((name) => import(new URL(name, source).pathname)));
  const decoders = modules.flatMap(Object.keys).filter((name) => name.startsWith('decode'));
  expect(decoders).toContain('decodeCreate');
  expect(decoders.sort()).toEqual(
    Object.keys(TARGETS)
      .filter((name) => name.startsWith('decode'))
      .sort(),
  );
});

test.each([
  ['a listing', (data) => decodeDirectory(data, Listing.ID_FULL), 80, 60],
  ['a change notification', decodeChanges, 12, 8],
  ['a list of streams', decodeStreams, 24, 4],
])('names that overlap in %s are refused, since they would fill gigabytes', (_, decode, size, nameSizeAt) => {
  const step = 0x10101;
  const data = Buffer.alloc(step + size + 2, 'a');
  data.writeUInt32LE(step, 0);
  data.writeUInt32LE(0, step);
  data.writeUInt32LE(2, step + nameSizeAt);
  data.writeUInt32LE(2, nameSizeAt);
  expect(decode(data)).toHaveLength(2);
  data.writeUInt32LE(step - size + 1, nameSizeAt);
  expect(() => decode(data)).toThrow(/^EPROTO/);
});
