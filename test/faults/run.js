// The long runs. See scripts/faults.
import { parseArgs } from 'node:util';
import { pickFault } from './faults.js';
import { OPERATIONS } from './operations.js';
import { seeded } from './random.js';
import { startRig } from './rig.js';
import { soak } from './soak.js';
import { runTrial } from './trial.js';

const RIGS = ['plain', 'signed', 'encrypted'].flatMap((protection) =>
  [false, true].map((clustered) => ({ protection, clustered })),
);

const defaults = { faults: '1000', seed: '1', first: '0', 'soak-minutes': '10' };
const options = Object.fromEntries(Object.entries(defaults).map(([name, d]) => [name, { type: 'string', default: d }]));
const settings = {};
for (const [name, text] of Object.entries(parseArgs({ options }).values)) {
  settings[name] = Number(text);
  if (!(settings[name] >= 0)) throw new Error(`--${name} takes a number, not "${text}".`);
}

// Files that a trial puts on a share's disk must be writable by Samba's users.
process.umask(0);
const interrupted = new AbortController();
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interrupted.abort());

/** Fault number `n` always runs on the same kind of rig, and is always the same fault. */
async function runLane(lane, results) {
  const numbers = Array.from({ length: settings.faults }, (_, i) => settings.first + i);
  const own = numbers.filter((n) => n % RIGS.length === lane);
  if (own.length === 0) return;
  const rig = await startRig(RIGS[lane]);
  try {
    for (const n of own) {
      if (interrupted.signal.aborted) return;
      const random = seeded(`choice ${settings.seed} ${n}`);
      const [operation, fault] = [random.pick(Object.keys(OPERATIONS)), pickFault(rig, random)];
      const result = await runTrial(rig, { operation, fault, seed: `${settings.seed} ${n}` });
      if (result.problems.length > 0) console.log(`Fault ${n} FAILED:`, result);
      if (results.push(result) % 50 === 0) console.log(`${results.length} faults`);
    }
  } finally {
    await rig.stop();
  }
}

async function runFaults() {
  const [results, started] = [[], Date.now()];
  const lanes = await Promise.allSettled(RIGS.map((_, lane) => runLane(lane, results)));
  for (const { reason } of lanes) if (reason) console.log('A rig FAILED:', reason);
  const rows = {};
  for (const { fault, status, problems } of results) {
    rows[fault] ??= { faults: 0, violations: 0 };
    rows[fault].faults++;
    rows[fault].violations += Number(problems.length > 0);
    const answer = status < 300 ? '2xx' : status;
    rows[fault][answer] = (rows[fault][answer] ?? 0) + 1;
  }
  console.table(rows);
  console.log(`${results.filter(({ setAside }) => setAside).length} left a name free until its folder was listed.`);
  const passed = results.filter(({ problems }) => problems.length === 0).length;
  console.log(`${passed} of ${settings.faults} faults passed, in ${Math.round((Date.now() - started) / 1000)} s.`);
  return passed === settings.faults;
}

const faultsPassed = settings.faults === 0 || (await runFaults());
const minutes = interrupted.signal.aborted ? 0 : settings['soak-minutes'];
const soakPassed = minutes === 0 || (await soak({ minutes, seed: settings.seed, signal: interrupted.signal }));
process.exitCode = faultsPassed && soakPassed ? 0 : 1;
