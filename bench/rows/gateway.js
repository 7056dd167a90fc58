import { readdirSync, rmSync } from 'node:fs';
import { timed } from '../compare.js';
import { forSeconds, keepBusy, openConnections } from '../http.js';
import { prepareSmbclient, startRclone, startSmbdav } from '../programs.js';
import { consumeFile, expecting, noise } from '../rig.js';

const SECONDS = 1.5;
/** Node takes some thousand requests to compile a server's code. Each side gets the time. */
const WARM_UP_SECONDS = 5;
const UNCACHED = { SMBDAV_CACHE_ENABLED: 'false' };
const SIGNED = { SMBDAV_SMB_SIGNING: 'required' };

const oneRun = (rig, { verify }) => forSeconds((verify ? WARM_UP_SECONDS : SECONDS) * rig.scale);

/** `work(connections, options)` gives the amount that it did. */
function httpSide(rig, { name, peer, start, connections: count = 1 }, work) {
  return {
    name,
    peer,
    async start() {
      const server = await start();
      const connections = await openConnections(rig, server, count);
      return { pid: server.pid, run: (options) => work(connections, options) };
    },
  };
}

/** rclone signs every message, so the gateway is told to. */
const againstRclone = (rig, connections, work) => [
  httpSide(rig, { name: 'smbdav', connections, start: () => startSmbdav(rig, SIGNED) }, work),
  httpSide(rig, { name: 'rclone', connections, peer: true, start: () => startRclone(rig) }, work),
];

function smbclientSide(rig, work) {
  const start = async () => {
    const { negotiated, run } = await prepareSmbclient(rig);
    return { negotiated, run: () => work(run) };
  };
  return { name: 'smbclient', peer: true, start };
}

/** A GET whose every byte is compared. */
export async function download(connection, path, content, times) {
  const check = expecting(content, times);
  await connection.request('GET', path, { onBody: check.take });
  check.end();
}

function expectNames(listing, names) {
  const listed = new Set(listing.toString('latin1').match(/file-\d{6}\.txt/g));
  if (listed.size !== names.length || !names.every((name) => listed.has(name))) {
    throw new Error(`listed ${listed.size} names of ${names.length}`);
  }
}

/** Gives a function that asks for all properties. Its first answer is checked, and later ones must be as long. */
export function lister(folder, names) {
  const options = { headers: 'Depth: 1\r\n' };
  let checked;
  return async (connection) => {
    const pieces = [];
    const onBody = checked ? undefined : (piece) => pieces.push(Buffer.from(piece));
    const size = await connection.request('PROPFIND', `/data/${folder}/`, { ...options, onBody });
    if (onBody) expectNames(Buffer.concat(pieces), names);
    checked ??= size;
    if (size !== checked) throw new Error(`a listing had ${size} bytes, and the first had ${checked}`);
  };
}

function uncachedListing(rig, name, count) {
  const list = lister(`list-${count}`, rig.folder(`list-${count}`, rig.scaled(count)));
  const start = () => startSmbdav(rig, UNCACHED);
  return httpSide(rig, { name, start }, ([connection]) => timed(() => list(connection).then(() => 1)));
}

/** A hundred files of 4 KiB, taken in turn. */
export function smallFiles(rig) {
  const names = rig.folder('small', 100, (name) => noise(4096, name));
  const files = names.map((name) => ({ path: `small/${name}`, content: noise(4096, name) }));
  return { names, pick: (number) => files[number % files.length] };
}

function smallGets(rig) {
  const { pick } = smallFiles(rig);
  const send = (connection, number) => download(connection, `/data/${pick(number).path}`, pick(number).content);
  return (connections, options) => timed(() => keepBusy(connections, oneRun(rig, options), send));
}

function smallPuts(rig) {
  const contents = Array.from({ length: rig.scaled(1000) }, (_, i) => noise(4096, `${i}`));
  let folders = 0;
  return async (connections) => {
    const folder = `put-${folders++}`;
    await connections[0].request('MKCOL', `/data/${folder}/`);
    const send = (connection, i) => connection.request('PUT', `/data/${folder}/${i}.bin`, { body: [contents[i]] });
    const result = await timed(() => keepBusy(connections, (count) => count < contents.length, send));
    for (const [i, content] of contents.entries()) consumeFile(rig.samba.path('data', folder, `${i}.bin`), content);
    const [stray] = readdirSync(rig.samba.path('data', folder));
    if (stray) throw new Error(`${stray} was left behind`);
    rig.atEndOfRow(() => rmSync(rig.samba.path('data', folder), { recursive: true }));
    return result;
  };
}

export const gatewayRows = [
  {
    name: 'get-large',
    title: 'Gateway, 1 GiB GET',
    unit: 'MB/s',
    target: 3,
    sides(rig) {
      const { name, content } = rig.largeFile();
      return againstRclone(rig, 1, async ([connection], { verify }) => {
        if (verify) return download(connection, `/data/${name}`, content);
        const result = await timed(() => connection.request('GET', `/data/${name}`));
        if (result.amount !== content.length) throw new Error(`got ${result.amount} bytes of ${content.length}`);
        return result;
      });
    },
  },
  {
    name: 'put-large',
    title: 'Gateway, 1 GiB PUT',
    unit: 'MB/s',
    target: 3,
    sides(rig) {
      const { content } = rig.largeFile();
      let count = 0;
      return againstRclone(rig, 1, async ([connection]) => {
        const name = `upload-${count++}.bin`;
        const { seconds } = await timed(() => connection.request('PUT', `/data/${name}`, { body: [content] }));
        consumeFile(rig.samba.path('data', name), content);
        return { amount: content.length, seconds };
      });
    },
  },
  {
    name: 'get-small',
    title: 'Gateway, 4 KiB GET, 16 connections',
    unit: 'requests/s',
    target: 10,
    sides: (rig) => againstRclone(rig, 16, smallGets(rig)),
  },
  {
    name: 'get-serial',
    title: 'Gateway, 4 KiB GET, one at a time, against a process for each request',
    unit: 'requests/s',
    target: 40,
    sides(rig) {
      const { pick } = smallFiles(rig);
      const fetch = async (run, number) => {
        const { path, content } = pick(number);
        if (!(await run(`get ${path} -`)).stdout.equals(content)) throw new Error(`wrong bytes in ${path}`);
      };
      return [
        httpSide(rig, { name: 'smbdav', start: () => startSmbdav(rig) }, smallGets(rig)),
        smbclientSide(rig, (run) => timed(() => keepBusy([run], forSeconds(SECONDS * rig.scale), fetch))),
      ];
    },
  },
  {
    name: 'put-small',
    title: 'Gateway, 1,000 PUTs of 4 KiB into a new folder, 16 connections',
    unit: 'requests/s',
    target: 1.5,
    sides: (rig) => againstRclone(rig, 16, smallPuts(rig)),
  },
  {
    name: 'put-serial',
    title: 'Gateway, the same PUTs, one at a time',
    unit: 'requests/s',
    target: 1.5,
    sides: (rig) => againstRclone(rig, 1, smallPuts(rig)),
  },
  {
    name: 'propfind-small',
    title: 'Gateway, PROPFIND of 100 entries, 16 connections',
    unit: 'requests/s',
    target: 3,
    sides(rig) {
      const { names } = smallFiles(rig);
      const listers = new Map();
      return againstRclone(rig, 16, (connections, options) => {
        if (!listers.has(connections)) listers.set(connections, lister('small', names));
        return timed(() => keepBusy(connections, oneRun(rig, options), listers.get(connections)));
      });
    },
  },
  {
    name: 'propfind-large',
    title: "Gateway, uncached PROPFIND of 10,000 entries, against smbclient's ls",
    unit: 'ms',
    target: 1.2,
    sides(rig) {
      const names = rig.folder('list-10000', rig.scaled(10_000));
      const ls = async (run) => {
        const { amount: output, seconds } = await timed(() => run('ls list-10000/*'));
        expectNames(output.stdout, names);
        return { amount: 1, seconds };
      };
      return [uncachedListing(rig, 'smbdav', 10_000), smbclientSide(rig, ls)];
    },
  },
  {
    name: 'propfind-huge',
    title: 'Gateway, uncached PROPFIND of 100,000 entries, against 10,000',
    unit: 'ms',
    target: 12,
    sides: (rig) => [uncachedListing(rig, '100,000', 100_000), uncachedListing(rig, '10,000', 10_000)],
  },
];
