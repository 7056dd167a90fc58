// Rows without a peer: how much memory the gateway takes, and how it shares itself out.
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { figure, median, timed } from '../compare.js';
import { forSeconds, keepBusy, openConnections } from '../http.js';
import { basic, startSmbdav } from '../programs.js';
import { noise } from '../rig.js';
import { resident } from '../usage.js';
import { download, lister, smallFiles } from './gateway.js';

const CROWD = Array.from({ length: 200 }, (_, i) => `user${i}`);
const GIBS = 5;
const STALL_SECONDS = 3;
const CROWD_SECONDS = 10;
/** How much higher the last third of a transfer may peak than the first, in MB: the collector's timing varies. */
const FLAT = 20;

async function watchMemory(name, pid, work) {
  const samples = [resident(pid).now];
  const timer = setInterval(() => samples.push(resident(pid).now), 20);
  await work().finally(() => clearInterval(timer));
  const third = Math.ceil(samples.length / 3);
  const [early, late] = [samples.slice(0, third), samples.slice(-third)].map((part) => Math.max(...part));
  const text = `${name.padEnd(16)}up to ${early} MB in the first third, and ${late} MB in the last`;
  return { text, target: 'flat', met: late <= early + FLAT };
}

function peakUnder(limit, pid) {
  const { peak } = resident(pid);
  return { text: `${'peak'.padEnd(16)}${peak} MB resident`, target: `under ${limit} MB`, met: peak < limit };
}

async function memory(rig) {
  const { name, content } = rig.largeFile();
  const server = await startSmbdav(rig);
  const [connection] = await openConnections(rig, server, 1);
  const stall = (name) => watchMemory(name, server.pid, () => sleep(STALL_SECONDS * 1000 * rig.scale));
  const body = Array.from({ length: GIBS }, () => content);
  const path = '/data/huge.bin';
  const lines = [
    { text: `${'idle'.padEnd(16)}${resident(server.pid).now} MB` },
    await watchMemory('PUT', server.pid, () => connection.request('PUT', path, { body })),
    await watchMemory('GET', server.pid, () => download(connection, path, content, GIBS)),
  ];
  rmSync(rig.samba.path('data', 'huge.bin'));

  connection.pause();
  const downloaded = download(connection, `/data/${name}`, content);
  lines.push(await stall('stalled GET'));
  connection.resume();
  await downloaded;

  const uploaded = connection.request('PUT', path, { body: [content.subarray(0, -1)], length: content.length });
  lines.push(await stall('stalled PUT'));
  connection.send([content.subarray(-1)]);
  await uploaded;
  await download(connection, path, content);
  rmSync(rig.samba.path('data', 'huge.bin'));
  return [...lines, peakUnder(200, server.pid)];
}

/** One user's round: list, read, save, read back, rename, delete. */
function officeWork(rig, username) {
  const { names, pick } = smallFiles(rig);
  const list = lister('small', names);
  const folder = `/data/${username}`;
  const document = noise(512 * 1024, username);
  rig.makeFolder(username);
  return [
    list,
    (connection, number) => download(connection, `/data/${pick(number).path}`, pick(number).content),
    (connection) => connection.request('PUT', `${folder}/draft`, { body: [document] }),
    (connection) => download(connection, `${folder}/draft`, document),
    (connection) => connection.request('MOVE', `${folder}/draft`, { headers: `Destination: ${folder}/final\r\n` }),
    (connection) => connection.request('DELETE', `${folder}/final`),
  ];
}

const percentile = (times, share) => times.toSorted((a, b) => a - b)[Math.ceil(times.length * share) - 1];
const latency = (times) => `median ${figure(median(times))} ms, 99% within ${figure(percentile(times, 0.99))} ms`;

/** Gives the time of each request, in milliseconds. */
async function timeEach(connection, more, send) {
  const times = [];
  await keepBusy([connection], more, async (_, number) => {
    times.push((await timed(() => send(connection, number))).seconds * 1000);
  });
  return times;
}

async function crowd(rig) {
  const users = CROWD.slice(0, rig.scaled(CROWD.length));
  const server = await startSmbdav(rig);
  const clients = [];
  for (const username of users) {
    const authorization = basic(rig.samba.login(username));
    const [connection] = await openConnections(rig, { ...server, authorization }, 1);
    clients.push({ connection, steps: officeWork(rig, username) });
  }
  const more = forSeconds(CROWD_SECONDS * rig.scale);
  const work = ({ connection, steps }) =>
    timeEach(
      connection,
      (count) => count % steps.length > 0 || more(count),
      (_, number) => steps[number % steps.length](connection, number),
    );
  const { amount, seconds } = await timed(() => Promise.all(clients.map(work)));
  const times = amount.flat();
  const sessions = Object.keys(await rig.sessions()).length;
  return [
    { text: `${'requests'.padEnd(16)}${figure(times.length / seconds)}/s over ${sessions} sessions, none failed` },
    { text: `${'latency'.padEnd(16)}${latency(times)}` },
    peakUnder(500, server.pid),
  ];
}

/** The hardest case: both use one SMB connection, and no listing comes from the cache. */
async function starvation(rig) {
  const { name, content } = rig.largeFile();
  const list = lister('small', smallFiles(rig).names);
  const server = await startSmbdav(rig, { SMBDAV_CACHE_ENABLED: 'false' });
  const [browsing, downloading] = await openConnections(rig, server, 2);
  const alone = await timeEach(browsing, forSeconds(rig.scale), list);
  const more = forSeconds(3 * rig.scale);
  const [during, { amount, seconds }] = await Promise.all([
    timeEach(browsing, more, list),
    timed(() => keepBusy([downloading], more, () => download(downloading, `/data/${name}`, content))),
  ]);
  const speed = figure((amount * content.length) / 1e6 / seconds);
  return [
    { text: `${'alone'.padEnd(16)}${latency(alone)}` },
    {
      text: `${'with a download'.padEnd(16)}${latency(during)}, beside ${speed} MB/s`,
      target: '99% within 100 ms',
      met: percentile(during, 0.99) < 100,
    },
  ];
}

export const loadRows = [
  { name: 'memory', title: `Gateway, ${GIBS} GiB each way, then clients that stall`, run: memory },
  { name: 'crowd', title: 'Gateway, 200 users at once, mixed work', users: CROWD, run: crowd },
  { name: 'starvation', title: "Gateway, uncached listings during the same user's download", run: starvation },
];
