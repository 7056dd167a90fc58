// Samba behind the proxy, and the built gateway as processes: one alone, or two with a Redis.
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, mustRun, startDaemon } from '../fixtures/processes.js';
import { startRedis } from '../fixtures/redis.js';
import { startSamba } from '../fixtures/samba.js';
import { request } from './client.js';
import { startFaultProxy } from './proxy.js';

const BIN = fileURLToPath(new URL('../../apps/server/dist/bin.js', import.meta.url));

/** Small transfers then take several frames. */
const FRAME_BYTES = 128 * 1024;

const PROTECTIONS = { plain: {}, signed: { signing: 'required' }, encrypted: { encryption: 'required' } };

async function startGateway(dir, name, settings, nodeArgs) {
  const port = await freePort();
  const [config, log] = [join(dir, `${name}.json`), join(dir, `${name}.log`)];
  await writeFile(config, JSON.stringify({ ...settings, listen: { port }, stateDir: join(dir, name) }));
  let daemon;
  const gateway = {
    pid: 0,
    /** False once it has ended, whoever ended it. */
    running: false,
    request: (...args) => request(port, ...args),
    log: () => readFile(log, 'utf8'),
    async start() {
      daemon = await startDaemon(process.execPath, [...nodeArgs, BIN, 'serve', '--config', config], { port, log });
      Object.assign(gateway, { pid: daemon.pid, running: true });
      daemon.exited.then(() => Object.assign(gateway, { running: false }));
    },
    kill: () => daemon.kill(),
  };
  await gateway.start();
  return gateway;
}

/** The share `data` is a tmpfs, so that it can be filled. That needs root. `other` is on the ordinary disk. */
export async function startRig({ protection, clustered, smb, nodeArgs = [] }) {
  if (process.getuid() !== 0) throw new Error('The fault tests need root, to mount a tmpfs.');
  const undo = [];
  async function stop() {
    while (undo.length > 0) await undo.pop()();
  }
  const own = async (starting) => {
    const part = await starting;
    undo.push(part.stop ?? part.kill);
    return part;
  };
  try {
    const dir = await mkdtemp(join(tmpdir(), 'smbdav-faults-'));
    const disk = await mkdtemp(join(tmpdir(), 'smbdav-faults-'));
    undo.push(() => Promise.all([dir, disk].map((path) => rm(path, { recursive: true, force: true }))));
    await mustRun('mount', ['-t', 'tmpfs', '-o', 'size=48m,mode=777', 'tmpfs', disk]);
    undo.push(() => mustRun('umount', ['--lazy', disk]));
    const global = { 'smb2 max read': FRAME_BYTES, 'smb2 max write': FRAME_BYTES };
    const samba = await own(startSamba({ global, shares: { data: { path: disk }, other: {} } }));
    const proxy = await own(startFaultProxy(samba.port));
    const redis = clustered ? await own(startRedis()) : undefined;
    const settings = {
      shares: { root: ['data', 'other'].map((share) => `//127.0.0.1:${proxy.port}/${share}`) },
      smb: { timeoutSeconds: 2, connectTimeoutSeconds: 4, ...PROTECTIONS[protection], ...smb },
      cluster: { redisUrl: redis?.url },
    };
    const gateways = [];
    for (const name of clustered ? ['a', 'b'] : ['a'])
      gateways.push(await own(startGateway(dir, name, settings, nodeArgs)));
    const name = `${protection}, ${clustered ? 'two gateways' : 'one gateway'}`;
    return { name, protection, samba, proxy, redis, gateways, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
