// The running half of scripts/demo: Samba if wanted, the gateway, and an end to both.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { startSamba } from '../../test/fixtures/samba.js';

const BIN = fileURLToPath(new URL('../../apps/server/dist/bin.js', import.meta.url));
const SAMPLES = {
  'hello.txt': 'Hello from Samba, by way of smbdav.\n',
  'Reports/budget.csv': 'item,amount\npaper,120\ncoffee,480\n',
  'Reports/Übersicht 2025.txt': 'Names may hold any Unicode.\n',
  'Pictures/circle.svg': '<svg xmlns="http://www.w3.org/2000/svg"><circle cx="50" cy="50" r="40" fill="teal"/></svg>\n',
};

async function startSampleServer() {
  const samba = await startSamba({ users: { demo: randomBytes(6).toString('hex') } });
  // Samba's user doesn't own these files, and must be able to change them.
  const umask = process.umask(0);
  for (const [name, text] of Object.entries(SAMPLES)) {
    await mkdir(dirname(samba.path('data', name)), { recursive: true });
    await writeFile(samba.path('data', name), text);
  }
  process.umask(umask);
  return samba;
}

/** The usual port is left to the gateway's default. If it is taken, any free one will do. */
async function portFlags(args) {
  if (args.some((arg) => /^(-c|--config|--port)/.test(arg)) || process.env.SMBDAV_LISTEN_PORT) return [];
  const server = net.createServer().listen(8080, '127.0.0.1');
  try {
    await once(server, 'listening');
    await once(server.close(), 'close');
    return [];
  } catch {
    return ['--port', '0'];
  }
}

function instructions(url, samba) {
  const { username, password } = samba?.login() ?? {};
  const lines = samba
    ? [
        `Login:  ${username} / ${password}`,
        `Files:  ${samba.path('data')} (removed when you stop)`,
        `Try:    curl -u ${username}:${password} ${url}data/hello.txt`,
      ]
    : ['Login:  your SMB user name and password', `Try:    curl -u USER -X PROPFIND -H 'Depth: 1' ${url}`];
  return ['', `URL:    ${url}`, ...lines, '', 'Ctrl-C stops it.'].join('\n');
}

const [wantSamba, ...args] = process.argv.slice(2);
let gateway;
let stopping = false;
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    stopping = true;
    gateway?.kill('SIGTERM');
  });
}
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

const stateDir = await mkdtemp(join(tmpdir(), 'smbdav-demo-'));
let samba;
try {
  if (wantSamba === 'yes') samba = await startSampleServer();
  const flags = [...(samba ? [samba.unc()] : []), ...args, ...(await portFlags(args))];
  if (!stopping) {
    gateway = spawn(process.execPath, [BIN, 'serve', ...flags], {
      env: { SMBDAV_STATE_DIR: stateDir, SMBDAV_SHUTDOWN_SECONDS: '1', ...process.env },
      stdio: ['ignore', 'inherit', 'pipe'],
    });
    createInterface(gateway.stderr).on('line', (line) => {
      const [, url] = /^Listening on (\S+)/.exec(line) ?? [];
      if (url) console.log(instructions(url, samba));
      else console.error(line);
    });
    const [code] = await once(gateway, 'close');
    process.exitCode = stopping ? 0 : (code ?? 1);
  }
} finally {
  await samba?.stop();
  await rm(stateDir, { recursive: true, force: true });
}
