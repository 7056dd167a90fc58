// Measures the sides of a row. Ours comes first, and the second is what it is compared with.
//
// A side is `{ name, peer, start }`. `start()` gives `{ pid, run, negotiated }`, and `run({ verify })` does the work
// once and gives `{ amount, seconds }`. It throws if the result is wrong. The first run of each side is not timed: it
// warms up, and has `verify` set, which asks for the checks that would slow a timed run down.
import { cpuSeconds } from './usage.js';

const UNITS = {
  'MB/s': { of: ({ amount, seconds }) => amount / 1e6 / seconds, cpu: 's/GB', cpuScale: 1e9 },
  'requests/s': { of: ({ amount, seconds }) => amount / seconds, cpu: 'ms each', cpuScale: 1e3 },
  ms: { of: ({ amount, seconds }) => (seconds * 1e3) / amount, cpu: 'ms each', cpuScale: 1e3, lowerIsBetter: true },
};

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

/** Gives `work`'s result as the amount, with the time that it took. */
export async function timed(work) {
  const started = performance.now();
  const amount = await work();
  return { amount, seconds: (performance.now() - started) / 1000 };
}

async function warmUp(rig, { name, start }) {
  const before = await rig.sessions();
  const side = await start();
  await side.run({ verify: true });
  const negotiated = side.negotiated ?? (await rig.negotiatedSince(before));
  return { ...side, name, negotiated, results: [] };
}

async function measure(rig, side) {
  const [own, server] = [cpuSeconds(side.pid), cpuSeconds(rig.smbdPid)];
  const result = await side.run({ verify: false });
  side.results.push({ cpu: cpuSeconds(side.pid) - own, serverCpu: cpuSeconds(rig.smbdPid) - server, ...result });
}

function summarize({ name, results, negotiated }, unit) {
  const { of, cpu, cpuScale } = UNITS[unit];
  const values = results.map(of);
  const total = (key) => results.reduce((sum, result) => sum + result[key], 0);
  const cost = (key) => figure((total(key) / total('amount')) * cpuScale);
  const spread = `(${figure(Math.min(...values))} to ${figure(Math.max(...values))})`;
  const speed = `${figure(median(values)).padStart(7)} ${unit} ${spread}`;
  const load = `CPU ${cost('cpu')} + smbd ${cost('serverCpu')} ${cpu}`;
  return { value: median(values), text: `${name.padEnd(16)}${speed.padEnd(38)}${load.padEnd(36)}${negotiated}` };
}

/** Gives the lines to print. A `target` is the least ratio of speeds, or for times the greatest ratio. */
export async function compare(rig, { sides: sidesFor, unit, target }) {
  const sides = [];
  for (const side of await sidesFor(rig)) if (!(side.peer && rig.alone)) sides.push(await warmUp(rig, side));
  for (let round = 0; round < rig.runs; round++) {
    // Taking turns spreads the machine's slow moments over both sides, and so does changing who goes first.
    for (const side of round % 2 ? sides.toReversed() : sides) await measure(rig, side);
  }
  const lines = sides.map((side) => summarize(side, unit));
  if (lines.length === 1) return lines;
  const ratio = lines[0].value / lines[1].value;
  const { lowerIsBetter } = UNITS[unit];
  const verdict = {
    text: `${figure(ratio)}x the ${lowerIsBetter ? 'time' : 'speed'}`,
    target: target && `${lowerIsBetter ? 'at most ' : ''}${target}x`,
    met: lowerIsBetter ? ratio <= target : ratio >= target,
  };
  return [...lines, verdict];
}
