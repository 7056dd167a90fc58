import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { figure, median } from '../compare.js';
import { prepareSmbclient, startDelay, startLibrary } from '../programs.js';
import { consumeFile, noise } from '../rig.js';

const OPTIONS = { plain: {}, signed: { signing: 'required' }, encrypted: { encryption: 'required' } };
const DELAY_MS = 20;
const UPLOAD = 'upload.bin';

/** smbclient's own timing of a transfer, which leaves out its start and login, as ours does. */
function transferTime({ stderr }, amount) {
  const rate = /\(([\d.]+|inf) (?:KiloBytes\/sec|kb\/s)\)/.exec(stderr)?.[1];
  if (!rate) throw new Error(`smbclient printed no rate:\n${stderr}`);
  return { amount, seconds: amount / 1024 / Number(rate) };
}

/** `work(client)` gives a side's `run`. A client has `get` and `put`. */
function againstSmbclient(rig, { protection, port, size }, work) {
  const ours = async () => {
    const { pid, call } = await startLibrary(rig, 'smbdav', { port, ...OPTIONS[protection] });
    return { pid, run: work({ get: (...args) => call('get', ...args), put: (...args) => call('put', ...args) }) };
  };
  const theirs = async () => {
    const { negotiated, run } = await prepareSmbclient(rig, { protection, port });
    const transfer = (verb) => async (from, to) => transferTime(await run(`${verb} "${from}" "${to}"`), size);
    return { negotiated, run: work({ get: transfer('get'), put: transfer('put') }) };
  };
  return [
    { name: 'smbdav', start: ours },
    { name: 'smbclient', peer: true, start: theirs },
  ];
}

function readSides(rig, protection, port) {
  const { name, content } = rig.largeFile();
  const copy = join(rig.samba.dir, 'download.bin');
  return againstSmbclient(rig, { protection, port, size: content.length }, ({ get }) => async ({ verify }) => {
    const result = await get(name, verify ? copy : '/dev/null');
    if (verify) consumeFile(copy, content);
    if (result.amount !== content.length) throw new Error(`read ${result.amount} bytes of ${content.length}`);
    return result;
  });
}

function writeSides(rig, protection) {
  const { path, content } = rig.largeFile();
  return againstSmbclient(rig, { protection, size: content.length }, ({ put }) => async () => {
    const result = await put(path, UPLOAD);
    consumeFile(rig.samba.path('data', UPLOAD), content);
    return result;
  });
}

/** Whole files, since its streams send one request at a time. */
function againstMarsaud(rig, work) {
  const share = 'data-sync';
  const file = rig.largeFile(256, share);
  return ['smbdav', '@marsaud/smb2'].map((name) => ({
    name,
    peer: name !== 'smbdav',
    async start() {
      const { pid, call } = await startLibrary(rig, name, { share });
      return { pid, run: () => work(call, file, share) };
    },
  }));
}

async function roundTrips(rig) {
  const path = rig.samba.path('data', 'small.bin');
  writeFileSync(path, noise(4096));
  const { call } = await startLibrary(rig, 'smbdav', { port: await startDelay(rig, DELAY_MS) });
  const lines = [];
  for (const name of ['stat', 'readFile']) {
    const times = [];
    for (let i = 0; i < 4 * rig.runs; i++) times.push((await call(name, 'small.bin', path)).seconds * 1000);
    const ms = median(times);
    lines.push({ text: `${name.padEnd(16)}${figure(ms)} ms`, target: 'one round trip', met: ms < 2 * DELAY_MS });
  }
  return lines;
}

// Node 20 decrypts at a sixth of Node 24's speed.
const ENCRYPTED_READ_TARGET = process.versions.node.startsWith('20.') ? 1 : 1.5;

export const libraryRows = [
  ...Object.keys(OPTIONS).map((protection) => ({
    name: `read-${protection}`,
    title: `Library, 1 GiB read, ${protection}`,
    unit: 'MB/s',
    target: protection === 'encrypted' ? ENCRYPTED_READ_TARGET : 1.5,
    sides: (rig) => readSides(rig, protection),
  })),
  ...Object.keys(OPTIONS).map((protection) => ({
    name: `write-${protection}`,
    title: `Library, 1 GiB write, ${protection}`,
    unit: 'MB/s',
    target: protection === 'signed' ? 1 : undefined,
    sides: (rig) => writeSides(rig, protection),
  })),
  {
    name: 'marsaud-read',
    title: 'Library, readFile of 256 MiB',
    unit: 'MB/s',
    target: 4,
    sides: (rig) => againstMarsaud(rig, (call, { name, path }) => call('readFile', name, path)),
  },
  {
    name: 'marsaud-write',
    title: 'Library, writeFile of 256 MiB',
    unit: 'MB/s',
    target: 3,
    sides: (rig) =>
      againstMarsaud(rig, async (call, { path, content }, share) => {
        const result = await call('writeFile', path, UPLOAD);
        consumeFile(rig.samba.path(share, UPLOAD), content);
        return result;
      }),
  },
  {
    name: 'delay-read',
    title: `Library, 1 GiB read with ${DELAY_MS} ms added to each round trip`,
    unit: 'MB/s',
    target: 1,
    sides: async (rig) => readSides(rig, 'plain', await startDelay(rig, DELAY_MS)),
  },
  { name: 'delay-small', title: 'Library, stat and readFile of 4 KiB with the same delay', run: roundTrips },
];
