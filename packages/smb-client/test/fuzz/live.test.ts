// A client at work while a proxy damages some of its replies. Vitest fails the run on any unhandled rejection.
// To explore: TEST_SEED=1 TEST_RUNS=500 pnpm exec vitest run fuzz/live
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SmbClient } from '../../src/index.js';
import { Status } from '../../src/wire/status.js';
import { expectNoOpenFiles, failed, ownProxy, sharedSamba } from '../support.js';
import { edits, isTyped, mutate } from './mutate.js';
import { WORKOUT } from './workout.js';

// Without DFS, no damaged referral can send the client to another host.
const samba = sharedSamba({ global: { 'host msdfs': 'no' }, shares: { data: { 'vfs objects': 'streams_xattr' } } });
const numRuns = Number(process.env.TEST_RUNS ?? 12);

const withStatus = (status) => (reply) => {
  const copy = Buffer.from(reply);
  copy.writeUInt32LE(status, 8);
  return copy;
};
const status = fc.constantFrom(...Object.values(Status));
const damage = fc.oneof(
  { weight: 12, arbitrary: edits.map((changes) => (reply) => mutate(reply, changes, 64)) },
  { weight: 3, arbitrary: status.map((value) => (reply) => failed(reply, value)) },
  { weight: 2, arbitrary: status.map(withStatus) },
  // The proxy needs the header to be whole.
  {
    weight: 1,
    arbitrary: edits.map((changes) => (reply) => Buffer.concat([mutate(reply, changes), reply], reply.length)),
  },
);

/** Pairs of how many replies to let through, and what to do to the next. */
const plan = fc.array(fc.tuple(fc.nat(14), damage), { minLength: 30, maxLength: 30 });
const login = fc.constantFrom({ maxDialect: '2.1' }, { maxDialect: '3.0' }, {}, {}, { encryption: 'required' });

test('damaged replies give only typed errors, and leave nothing open', {
  timeout: 60_000 + 5000 * numRuns,
}, async () => {
  const proxy = await ownProxy(samba);
  const codes = new Set();
  const note = (error) => {
    if (!isTyped(error)) throw error;
    codes.add(error.code);
  };

  for (const [round, [steps, options]] of fc.sample(fc.tuple(fc.noBias(plan), login), numRuns).entries()) {
    proxy.log.length = 0;
    proxy.onResponse = (replies) =>
      replies.map((reply) => (steps.length > 0 && steps[0][0]-- === 0 ? steps.shift()[1](reply) : reply));
    const settings = { ...samba.login(), ...options, host: proxy.host, port: proxy.port, timeout: 500 };
    let client = null;
    let share = null;
    for (const call of WORKOUT) {
      client ??= await SmbClient.connect(settings).catch(note);
      share ??= await client?.share('data').catch(note);
      if (share) await call(share, (path) => `${round}/${path}`, client).then(() => codes.add('none'), note);
    }
    await client?.close();
  }
  expect([...codes]).toEqual(expect.arrayContaining(['none', 'EPROTO']));
  await expect.poll(proxy.openSockets).toBe(0);
  await expectNoOpenFiles(samba);
});
