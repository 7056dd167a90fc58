// Runs a buildah container as an engine would: the image's own user, entry point, command and health check.
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, mustRun, run, startDaemon } from '../../test/fixtures/processes.js';
import { startSamba } from '../../test/fixtures/samba.js';

const container = process.argv[2];
const image = JSON.parse(await mustRun('buildah', ['inspect', container])).Docker.config;
const samba = await startSamba();
const [port, monitorPort] = [await freePort(), await freePort()];
const settings = {
  SMBDAV_SHARES_ROOT: samba.unc(),
  // The container shares this machine's network.
  SMBDAV_LISTEN_HOST: '127.0.0.1',
  SMBDAV_LISTEN_PORT: port,
  SMBDAV_MONITOR_PORT: monitorPort,
  SMBDAV_LOG_LEVEL: 'info',
};
const inside = (...command) => [
  'run',
  ...Object.entries(settings).flatMap(([name, value]) => ['--env', `${name}=${value}`]),
  ...[container, '--', ...command],
];
const healthy = async () => (await run('buildah', inside(...image.Healthcheck.Test.slice(1)))).code === 0;
const passed = (what) => console.log(`ok: ${what}`);

let gateway;
try {
  assert.equal(await healthy(), false);
  passed('the health check fails while nothing runs');

  const log = join(samba.dir, 'gateway.log');
  gateway = await startDaemon('buildah', inside(...image.Entrypoint, ...image.Cmd), { port: monitorPort, log });
  assert.equal(await healthy(), true);
  passed('it starts from variables alone, and the health check passes');

  const { username, password } = samba.login();
  const url = `http://127.0.0.1:${port}/data/note.txt`;
  const headers = { authorization: `Basic ${btoa(`${username}:${password}`)}` };
  assert.equal((await fetch(url, { method: 'PUT', headers, body: 'through the image' })).status, 201);
  assert.equal(await readFile(samba.path('data', 'note.txt'), 'utf8'), 'through the image');
  assert.equal(await (await fetch(url, { headers })).text(), 'through the image');
  const page = await (await fetch(new URL('.', url), { headers: { ...headers, accept: 'text/html' } })).text();
  const script = new URL(/<script type="module" src="([^"]+)"/.exec(page)[1], url);
  assert.match(await (await fetch(script)).text(), /XMLHttpRequest/);
  passed('a file goes to Samba and back');

  const { pid } = JSON.parse((await readFile(log, 'utf8')).match(/^\{.*\}$/m)[0]);
  assert.match(await readFile(`/proc/${pid}/status`, 'utf8'), /^Uid:\s+1000\s/m);
  await mustRun('buildah', inside('sh', '-c', 'test -w "$SMBDAV_STATE_DIR" && test ! -w /opt/smbdav/dist'));
  passed('it runs as user 1000, who can write the state folder and not the program');

  process.kill(pid, 'SIGTERM');
  assert.deepEqual(await Promise.race([gateway.exited, sleep(20_000, 'still running', { ref: false })]), [0, null]);
  passed('SIGTERM ends it with status 0');
} finally {
  await gateway?.kill();
  await samba.stop();
}
