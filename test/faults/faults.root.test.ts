// The quick set. scripts/faults runs a thousand.
import { describe, test } from 'vitest';
import { startRig } from './rig.js';
import { runTrial } from './trial.js';

const SEED = process.env.TEST_SEED ?? 1;

const SETS = [
  {
    rig: { protection: 'plain', clustered: false },
    trials: [
      ['cut', 'PUT over a large file'],
      ['cut', 'MOVE a folder over a folder'],
      ['cut', 'COPY a folder over a folder'],
      ['cut', 'GET a file'],
      ['cut', 'PROPFIND a folder'],
      ['stall', 'PUT a range'],
      ['kill smbd', 'PUT over a file being downloaded'],
      ['kill smbd', 'MOVE a folder between shares'],
      ['kill smbd', 'COPY a file over a file'],
      ['fill the share', 'PUT over a large file'],
      ['fill the share', 'MOVE a folder over a folder between shares'],
    ],
  },
  {
    rig: { protection: 'encrypted', clustered: false },
    trials: [
      ['corrupt', 'PUT over a large file'],
      ['corrupt', 'GET a range'],
      ['stall', 'GET a file'],
      ['kill the gateway', 'PUT over a locked file'],
      ['kill the gateway', 'MOVE a file over a file between shares'],
      ['kill the gateway', 'COPY a folder'],
    ],
  },
  {
    rig: { protection: 'signed', clustered: true },
    trials: [
      ['corrupt', 'COPY a file between shares'],
      ['corrupt', 'GET a file'],
      ['kill Redis', 'PUT over a large file'],
      ['kill Redis', 'MOVE a file over a locked file'],
      ['kill Redis', 'COPY a folder over a folder'],
    ],
  },
];

describe.concurrent('no fault breaks an invariant', () => {
  test.for(SETS)('$rig', { timeout: 300_000 }, async ({ rig: settings, trials }, { expect, onTestFinished }) => {
    const rig = await startRig(settings);
    onTestFinished(rig.stop);
    for (const [fault, operation] of trials) {
      const result = await runTrial(rig, { fault, operation, seed: `${SEED} ${fault} ${operation}` });
      expect.soft(result.problems, JSON.stringify(result)).toEqual([]);
    }
  });
});
