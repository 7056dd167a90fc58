// Two gateways under mixed work, with clients that walk away and connections that are cut. Between rounds all is left
// to go idle, and whatever remains then is a leak.
import { readdir, readFile, readlink } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { eventually, isSuccess, LOCK_BODY, must } from './client.js';
import { seeded } from './random.js';
import { startRig } from './rig.js';

const ROUNDS = 8;
const CLIENTS = 8;
/** Caches fill and code is compiled during these rounds. */
const WARM_UP = 2;
const MAX_GROWTH_MB = 4;

/** Works in a folder of its own until `running` says no, and checks what was acknowledged. */
async function work({ gateways, samba }, name, random, running, tally) {
  const user = random.pick(['ann', 'bob']);
  async function send(method, path, options) {
    const response = await random.pick(gateways).request(method, path, { user, ...options });
    tally.requests++;
    if (['hung', 401, 500].includes(response.status)) tally.problems.push(`${method} ${path}: ${response.status}`);
    return response;
  }
  for (let n = 0; running(); n++) {
    const [folder, moved] = [`/data/${name}-${n}`, `/other/${name}-${n}`];
    const [path, body] = [`${folder}/file`, random.bytes(random.pick([100, 20_000, 700_000]))];
    await send('MKCOL', folder);
    const lock = await send('LOCK', path, { body: LOCK_BODY, headers: { timeout: 'Second-3' } });
    const token = lock.headers['lock-token'];
    if (isSuccess(await send('PUT', path, { body, headers: token && { if: `(${token})` } }))) {
      const read = await send('GET', path);
      const stored = await readFile(samba.path('data', `${name}-${n}`, 'file'));
      if (!stored.equals(body) || (isSuccess(read) && !read.body.equals(body))) tally.problems.push(`${path} is wrong`);
    }
    // Some locks are left to expire.
    if (token && random.below(20) > 0) await send('UNLOCK', path, { headers: { 'lock-token': token } });
    await send('GET', path, { onHead: (response) => response.destroy() });
    const onStart = (request) => request.write(body, () => setTimeout(() => request.destroy(new Error('gone')), 20));
    await send('PUT', `${folder}/abandoned`, { onStart });
    await send('COPY', path, { headers: { destination: `${folder}/copy` } });
    await send('PROPFIND', folder, { headers: { depth: '1' } });
    await send('MOVE', `${folder}/copy`, { headers: { destination: moved } });
    for (const made of [folder, moved]) {
      await eventually(async () => must(await send('DELETE', made), 204, 404)).catch(({ message }) => {
        tally.problems.push(`${made} cannot be removed: ${message}`);
      });
    }
  }
}

async function socketsOf({ pid }) {
  const folder = `/proc/${pid}/fd`;
  const targets = await Promise.all((await readdir(folder)).map((fd) => readlink(`${folder}/${fd}`).catch(() => '')));
  return targets.filter((target) => target.startsWith('socket:')).length;
}

async function memoryOf(gateway) {
  const readings = async () => [...(await gateway.log()).matchAll(/^memory (.*)$/gm)];
  const { length } = await readings();
  process.kill(gateway.pid, 'SIGUSR2');
  const { heapUsed, external, rss } = await eventually(async () => JSON.parse((await readings())[length][1]));
  return { live: (heapUsed + external) / 2 ** 20, rss: rss / 2 ** 20 };
}

async function resourcesOf({ gateways, samba, redis }) {
  const { sessions, open_files: files } = await samba.status();
  const keys = (await redis.cli('KEYS', '*')).split('\n');
  return {
    sockets: (await Promise.all(gateways.map(socketsOf))).join(' / '),
    'SMB sessions': Object.keys(sessions).length,
    'SMB opens': Object.keys(files).length,
    'Redis leases': keys.filter((key) => /:(lease|queue):/.test(key)).length,
  };
}

async function loadFor(ms, rig, seed, signal, tally) {
  const end = Date.now() + ms;
  const running = () => Date.now() < end && !signal.aborted;
  const clients = Array.from({ length: CLIENTS }, (_, i) =>
    work(rig, `${seed}-${i}`, seeded(`${seed} ${i}`), running, tally),
  );
  const cutting = async (random) => {
    for (; running(); tally.cuts++) {
      await sleep(random.below(4000));
      rig.proxy.cut();
    }
  };
  await Promise.all([...clients, cutting(seeded(seed))]);
}

/** Prints what it measures, and gives true if nothing leaked or went wrong. */
export async function soak({ minutes, seed, signal }) {
  const nodeArgs = ['--expose-gc', '--import', fileURLToPath(new URL('heap-probe.js', import.meta.url))];
  const smb = { idleSeconds: 2, timeoutSeconds: 10 };
  const rig = await startRig({ protection: 'signed', clustered: true, smb, nodeArgs });
  const [tally, rows, samples] = [{ requests: 0, cuts: 0, problems: [] }, {}, []];
  try {
    const idle = JSON.stringify(await resourcesOf(rig));
    for (let round = 1; round <= ROUNDS && !signal.aborted; round++) {
      await loadFor((minutes * 60_000) / ROUNDS, rig, `${seed}-${round}`, signal, tally);
      await eventually(async () => {
        const now = JSON.stringify(await resourcesOf(rig));
        if (now !== idle) throw new Error(`After round ${round}, ${now} remains. At the start: ${idle}`);
      }).catch(({ message }) => tally.problems.push(message));
      const memory = await Promise.all(rig.gateways.map(memoryOf));
      const both = (field) => memory.map((each) => each[field].toFixed(1)).join(' / ');
      samples.push(memory);
      const { requests, cuts } = tally;
      rows[round] = { requests, cuts, 'live MiB': both('live'), 'RSS MiB': both('rss'), ...(await resourcesOf(rig)) };
      console.log(`Soak round ${round} of ${ROUNDS}: ${requests} requests, ${both('live')} MiB`);
    }
    const growth = rig.gateways.map((_, i) => samples.at(-1)?.[i].live - samples[WARM_UP - 1]?.[i].live);
    if (!(Math.max(...growth) <= MAX_GROWTH_MB)) tally.problems.push(`Memory grew by ${growth} MiB.`);
  } finally {
    await rig.stop();
  }
  console.table(rows);
  console.log(tally.problems.length > 0 ? `The soak FAILED:\n${tally.problems.join('\n')}` : 'The soak passed.');
  return tally.problems.length === 0;
}
