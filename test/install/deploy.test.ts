// The files in deploy/, and the demo. The Dockerfile has a script of its own, scripts/check-container.
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { BIN, makeCertificate, open, ROOT, scratchFolder, send, start, startServe } from '../fixtures/command.js';
import { freePort, mustRun, signal, startDaemon } from '../fixtures/processes.js';
import { startSamba } from '../fixtures/samba.js';

const samba = await startSamba({ shares: { data: {}, streamed: {} } });
const login = samba.login();
afterAll(() => samba.stop());

/** A file from deploy/, with this machine's values in place of the example's. */
function example(name, replacements = {}) {
  let text = readFileSync(join(ROOT, 'deploy', name), 'utf8');
  for (const [from, to] of Object.entries(replacements)) {
    expect(text).toContain(from);
    text = text.replaceAll(from, to);
  }
  return text;
}

async function startNginx(upstreamPort) {
  const dir = scratchFolder();
  chmodSync(dir, 0o755);
  const { cert, key } = await makeCertificate(dir, 'proxy');
  const port = await freePort();
  const site = example('nginx.conf', {
    '127.0.0.1:8080': `127.0.0.1:${upstreamPort}`,
    'listen 443': `listen 127.0.0.1:${port}`,
    '/etc/ssl/smbdav/fullchain.pem': cert,
    '/etc/ssl/smbdav/privkey.pem': key,
  });
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  const main = `daemon off; pid pid; error_log stderr; events {}\nhttp { access_log off; ${folders.join(' ')}\n${site}}`;
  writeFileSync(join(dir, 'nginx.conf'), main);
  const nginx = await startDaemon('nginx', ['-p', dir, '-c', 'nginx.conf'], { port, log: join(dir, 'log') });
  onTestFinished(nginx.kill);
  return { url: `https://127.0.0.1:${port}/`, ca: readFileSync(cert) };
}

test('WebDAV works through the nginx example', async () => {
  const env = { SMBDAV_TRUST_PROXY: '127.0.0.1', SMBDAV_LOG_LEVEL: 'debug' };
  const server = await startServe([samba.unc(), samba.unc('streamed')], env);
  const { url, ca } = await startNginx(server.port);
  const dav = (method, path, headers = {}, body = undefined) => send(url + path, { method, headers, body, login, ca });

  // Past nginx's default limit, and on the share while the client is still sending.
  const contents = randomBytes(4 << 20).toString('hex');
  const upload = open(`${url}streamed/big`, { method: 'PUT', login, ca });
  upload.request.write(contents);
  await expect.poll(() => readdirSync(samba.path('streamed'))).toHaveLength(1);
  upload.request.end();
  expect((await upload.response).resume().statusCode).toBe(201);
  expect((await dav('GET', 'streamed/big')).body === contents).toBe(true);
  expect((await dav('GET', 'streamed/big', { range: 'bytes=2-5' })).body).toBe(contents.slice(2, 6));

  const name = encodeURIComponent('ü 100%25 #1.txt');
  expect((await dav('PUT', 'data/a', { expect: '100-continue' }, 'a')).status).toBe(201);
  expect((await dav('MOVE', 'data/a', { destination: `${url}data/${name}` })).status).toBe(201);
  expect(readFileSync(samba.path('data', 'ü 100%25 #1.txt'), 'utf8')).toBe('a');
  expect((await dav('PROPFIND', 'data/', { depth: '1' })).body).toContain(`/data/${name}<`);

  const lockinfo = '<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>';
  const token = (await dav('LOCK', `data/${name}`, {}, lockinfo)).headers['lock-token'];
  expect((await dav('PUT', `data/${name}`, {}, 'b')).status).toBe(423);
  expect((await dav('PUT', `data/${name}`, { if: `<${url}data/${name}> (${token})` }, 'b')).status).toBe(204);

  await send(`${url}whoami`, { ca, localAddress: '127.0.0.2', headers: { 'x-forwarded-for': '192.0.2.1' } });
  await server.printed(/whoami.*request ended.*\n/);
  expect(server.log().find((line) => line.req?.url === '/whoami').req.remoteAddress).toBe('127.0.0.2');
});

test("the Compose file's variables give HTTPS and a redirect to the published port", async () => {
  const dir = scratchFolder();
  const { cert, key } = await makeCertificate(dir, 'site');
  const text = example('compose.yaml', {
    '//files.example.org/data': samba.unc(),
    '/tls/fullchain.pem': cert,
    '/tls/privkey.pem': key,
    'PORT: 8443': 'PORT: 0',
    'PORT: 8080': 'PORT: 0',
  });
  const server = await startServe(
    [],
    Object.fromEntries([...text.matchAll(/(SMBDAV_\w+): (.*)/g)].map((m) => m.slice(1))),
  );
  const [, plain] = await server.printed(/Redirecting from (\S+)/);
  expect((await send(`${plain}data/`)).headers.location).toBe('https://127.0.0.1/data/');
  const options = { method: 'PROPFIND', headers: { depth: '0' }, login, ca: readFileSync(cert) };
  expect((await send(`${server.url}data/`, options)).status).toBe(207);
});

test("the systemd unit's commands start, reload and stop the gateway", async () => {
  const dir = scratchFolder();
  writeFileSync(join(dir, 'config.yaml'), `listen: { port: 0 }\nshares: { root: [${samba.unc()}] }`);
  const unit = example('smbdav.service', {
    'env smbdav': `env "${BIN}"`,
    '/etc/smbdav': dir,
    '/var/lib/smbdav': dir,
  });
  const line = (name) => new RegExp(`^${name}=(.*)$`, 'm').exec(unit)[1];
  const service = start('sh', ['-c', `${line('Environment')} exec ${line('ExecStart')}`]);
  const [, url] = await service.printed(/Listening on (\S+)\n/);
  await mustRun('sh', ['-c', line('ExecReload')], { env: { MAINPID: String(service.child.pid) } });
  expect((await send(`${url}data/`, { method: 'PROPFIND', headers: { depth: '0' }, login })).status).toBe(207);
  service.child.kill('SIGTERM');
  expect(await service.exited).toBe(0);
});

test("the demo's curl line works, and Ctrl-C leaves nothing behind", async () => {
  const demo = start(process.execPath, [join(ROOT, 'scripts/lib/demo.js'), 'yes', '--port', '0']);
  const [, files, curl] = await demo.printed(/Files: +(\S+).*\nTry: +(.*)\n/);
  expect(await mustRun('sh', ['-c', `${curl} --silent --noproxy '*'`])).toMatch(/^Hello from Samba/);
  const smbd = Number(readFileSync(join(files, '../../pid/smbd.pid'), 'utf8'));

  signal(-demo.child.pid, 'SIGINT');
  expect(await demo.exited).toBe(0);
  expect([existsSync(files), signal(smbd, 0), signal(-demo.child.pid, 0)]).toEqual([false, false, false]);
});
