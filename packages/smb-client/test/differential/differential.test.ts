// To explore: TEST_SEED=1 TEST_RUNS=2000 pnpm exec vitest run differential
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expectNoOpenFiles, open, sharedSamba } from '../support.js';
import { steps } from './calls.js';
import { firstDifference } from './compare.js';

const samba = sharedSamba();
const numRuns = Number(process.env.TEST_RUNS ?? 100);

test('random calls on a share and on node:fs agree', { timeout: 60_000 + 500 * numRuns }, async () => {
  const share = await open(samba.url(), samba.login());
  const codes = new Set();
  const agree = async (sequence) => {
    expect(await firstDifference(samba, share, sequence, (_, { code }) => codes.add(code))).toBeUndefined();
  };
  await fc.assert(fc.asyncProperty(steps, agree), { numRuns });
  expect([...codes]).toEqual(expect.arrayContaining([undefined, 'ENOENT', 'EEXIST', 'EISDIR', 'ENOTDIR', 'EBADF']));
  await expectNoOpenFiles(samba);
});
