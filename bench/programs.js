// Starts each program that is measured. All but smbclient run until the end of the row.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort, mustRun, signal, startDaemon } from '../test/fixtures/processes.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

export const basic = ({ username, password }) => `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;

async function startServer(rig, command, args, options) {
  const daemon = await startDaemon(command, args, { log: join(rig.samba.dir, `${options.port}.log`), ...options });
  rig.atEndOfRow(() => {
    // A process that may end by itself gets to write its profile.
    signal(daemon.pid, 'SIGTERM');
    return Promise.race([daemon.exited, sleep(5000, undefined, { ref: false })]).then(daemon.kill);
  });
  return { pid: daemon.pid, port: options.port };
}

/** `smbdav serve` with its defaults. `settings` are environment variables. */
export async function startSmbdav(rig, settings = {}) {
  const port = await freePort();
  const args = [...rig.nodeFlags, pathOf('../apps/server/dist/bin.js'), 'serve', rig.samba.unc(), '--port', port];
  const env = { SMBDAV_STATE_DIR: join(rig.samba.dir, `smbdav-${port}`), ...settings };
  const server = await startServer(rig, process.execPath, args, { port, env });
  return { ...server, authorization: basic(rig.samba.login()) };
}

/** `rclone serve webdav` with its defaults, which cache listings for five minutes and ask for no HTTP login. */
export async function startRclone(rig) {
  const port = await freePort();
  const { username, password } = rig.samba.login();
  const env = {
    RCLONE_CONFIG: '/dev/null',
    RCLONE_SMB_HOST: rig.samba.host,
    RCLONE_SMB_PORT: rig.samba.port,
    RCLONE_SMB_USER: username,
    RCLONE_SMB_PASS: (await mustRun('rclone', ['obscure', password])).trim(),
  };
  const args = ['serve', 'webdav', ':smb:data', '--addr', `127.0.0.1:${port}`, '--baseurl', '/data'];
  return startServer(rig, 'rclone', args, { port, env });
}

/** Gives the port of a proxy to Samba that makes each round trip `ms` longer. */
export async function startDelay(rig, ms) {
  const port = await freePort();
  await startServer(rig, process.execPath, [pathOf('programs/delay.js'), port, rig.samba.port, ms / 2], { port });
  return port;
}

/** A library in a process of its own, logged in. `call` runs a function of programs/library.js there. */
export async function startLibrary(rig, library, { share = 'data', port = rig.samba.port, ...options } = {}) {
  const execArgv = library === 'smbdav' ? rig.nodeFlags : ['--openssl-legacy-provider', '--no-deprecation'];
  const child = fork(pathOf('programs/library.js'), { execArgv });
  const exited = once(child, 'exit');
  rig.atEndOfRow(() => {
    if (child.connected) child.disconnect();
    return exited;
  });
  const call = async (name, ...args) => {
    child.send({ name, args });
    const [answer] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
    if (!answer) throw new Error(`${library} failed in ${name}`);
    return answer;
  };
  await call('logIn', library, { share, port, ...rig.samba.login(), ...options });
  return { pid: child.pid, call };
}

/** `run` starts one smbclient for its commands, and gives what that printed. */
export async function prepareSmbclient(rig, { protection = 'plain', port = rig.samba.port } = {}) {
  const { username, password } = rig.samba.login();
  const args = ['//127.0.0.1/data', '-s', rig.samba.conf, '-p', port, '-U', `${username}%${password}`];
  if (protection !== 'plain') args.push(`--client-protection=${protection === 'signed' ? 'sign' : 'encrypt'}`);

  // The server can be asked about a session only while it lasts, so this one waits for commands.
  const before = await rig.sessions();
  const waiting = spawn('smbclient', args, { stdio: ['pipe', 'ignore', 'inherit'] });
  const exited = once(waiting, 'exit');
  const connected = ({ tcons }) =>
    Object.values(tcons).some(({ service, session_id }) => service === 'data' && !(session_id in before));
  while (waiting.exitCode === null && !connected(await rig.samba.status())) await sleep(20);
  const negotiated = await rig.negotiatedSince(before).finally(() => waiting.stdin.end());
  await exited;

  async function run(commands) {
    const child = spawn('smbclient', [...args, '-c', commands], { stdio: ['ignore', 'pipe', 'pipe'] });
    const outputs = [child.stdout, child.stderr].map((stream) => stream.toArray().then(Buffer.concat));
    const [[code], stdout, stderr] = await Promise.all([once(child, 'exit'), ...outputs]);
    if (code !== 0) throw new Error(`smbclient failed in "${commands}":\n${stdout}${stderr}`);
    return { stdout, stderr: stderr.toString() };
  }
  return { negotiated, run };
}
