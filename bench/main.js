// Runs smbdav and its peers on the same work, in turn, against one Samba. docs/performance.md has the method.
import { availableParallelism, cpus, release, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { mustRun } from '../test/fixtures/processes.js';
import { compare } from './compare.js';
import { Rig } from './rig.js';
import { gatewayRows } from './rows/gateway.js';
import { libraryRows } from './rows/library.js';
import { loadRows } from './rows/load.js';

const ROWS = [...libraryRows, ...gatewayRows, ...loadRows];

const USAGE = `Usage: pnpm bench [options] [ROW ...]

A name selects each row that starts with it. Without one, all run.

  --runs N          timed runs for each side (3)
  --scale X         multiplies sizes and durations; targets are judged only at 1 (1)
  --alone           leave out the peers
  --node-flag=FLAG  for our own processes, such as --node-flag=--cpu-prof
  --tmpfs DIR       where the share goes; a full run needs 7 GiB there (/dev/shm)

${ROWS.map(({ name, title }) => `  ${name.padEnd(20)}${title}`).join('\n')}`;

function refuse(message) {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(2);
}

function readArguments() {
  try {
    return parseArgs({
      allowPositionals: true,
      options: {
        runs: { type: 'string', default: '3' },
        scale: { type: 'string', default: '1' },
        alone: { type: 'boolean', default: false },
        'node-flag': { type: 'string', multiple: true, default: [] },
        tmpfs: { type: 'string', default: '/dev/shm' },
        help: { type: 'boolean', short: 'h' },
      },
    });
  } catch (error) {
    refuse(error.message);
  }
}

async function describeMachine() {
  const version = async (program) => (await mustRun(program, ['--version'])).split('\n')[0].replace('Version ', '');
  const hardware = `${availableParallelism()} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  const software = `Node ${process.versions.node}, Samba ${await version('smbd')}, ${await version('rclone')}`;
  return `${hardware}, Linux ${release()}\n${software}`;
}

const { values, positionals } = readArguments();
if (values.help) {
  console.log(USAGE);
  process.exit(0);
}
const [runs, scale] = [Number(values.runs), Number(values.scale)];
if (!Number.isInteger(runs) || runs < 1) refuse('--runs must be a whole number, at least 1.');
if (!(scale > 0 && scale <= 1)) refuse('--scale must be above 0, and at most 1.');
for (const name of positionals) {
  if (!ROWS.some((row) => row.name.startsWith(name))) refuse(`No row is named ${name}.`);
}
const rows = ROWS.filter((row) => positionals.length === 0 || positionals.some((name) => row.name.startsWith(name)));

console.log(await describeMachine());
console.log(`Medians of ${runs} runs (lowest to highest)${scale === 1 ? '' : `, at ${scale} of the stated sizes`}`);
const users = rows.flatMap(({ users = [] }) => users.slice(0, Math.ceil(users.length * scale)));
const rig = await Rig.start({ ...values, runs, scale, users, nodeFlags: values['node-flag'] });
// The share holds gigabytes of memory, so it must go even when the run is interrupted.
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => rig.stop().then(() => process.exit(130)));

const missed = [];
try {
  for (const row of rows) {
    console.log(`\n${row.name}: ${row.title}`);
    for (const { text, target, met } of await (row.sides ? compare(rig, row) : row.run(rig))) {
      const judged = target && scale === 1;
      console.log(`  ${text}${judged ? `; target ${target}: ${met ? 'met' : 'MISSED'}` : ''}`);
      if (judged && !met) missed.push(row.name);
    }
    await rig.endRow();
  }
} finally {
  await rig.stop();
}
console.log(`\nTook ${Math.round(process.uptime())} s.${missed.length > 0 ? ` Missed: ${missed.join(', ')}.` : ''}`);
