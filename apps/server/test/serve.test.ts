import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { basic, scratchFolder, send, smbdav, startServe } from '../../../test/fixtures/command.js';
import { startSamba } from '../../../test/fixtures/samba.js';

const samba = await startSamba();
const login = samba.login();
writeFileSync(samba.path('data', 'hello.txt'), 'hello');
afterAll(() => samba.stop());

function configFile(text) {
  const file = join(scratchFolder(), 'config.yaml');
  writeFileSync(file, text);
  return file;
}

describe('starting', () => {
  test('a share on the command line is served, on loopback and without a warning', async () => {
    const server = await startServe([samba.unc()]);
    expect(server.stderr).toBe(`Listening on http://127.0.0.1:${server.port}/\n`);
    expect((await send(`${server.url}data/new.txt`, { method: 'PUT', login, body: 'new' })).status).toBe(201);
    expect(readFileSync(samba.path('data', 'new.txt'), 'utf8')).toBe('new');
    expect((await send(`${server.url}data/new.txt`, { login: { ...login, password: 'x' } })).status).toBe(401);
  });

  test('flags beat variables, which beat the file', async () => {
    const file = configFile(`basePath: /file\nlisten: { port: 1 }\nshares: { root: [//127.0.0.1/data] }`);
    const server = await startServe(['--config', file, '--port', '0'], {
      SMBDAV_LISTEN_PORT: '2',
      SMBDAV_BASE_PATH: '/variable',
      SMBDAV_SMB_PORT: String(samba.port),
    });
    expect(server.port).toBeGreaterThan(1024);
    expect((await send(`http://127.0.0.1:${server.port}/variable/data/hello.txt`, { login })).body).toBe('hello');
  });

  test('an imported SambaDAV site is served', async () => {
    const dir = scratchFolder();
    writeFileSync(
      join(dir, 'config.inc.php'),
      `<?php return ['enable_webfolders' => true, 'server_basedir' => '/webfolders/', 'cache_dir' => '/tmp',
        'share_root' => [['127.0.0.1', 'data']], 'smbclient_extra_opts' => '--port ${samba.port}'];`,
    );
    const { code, stdout, stderr } = await smbdav(['import-sambadav', dir]);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/^warning: .*config.inc.php:1: cache_dir is dropped/)]);
    const server = await startServe(['--config', configFile(stdout)]);
    expect(server.url).toMatch(/\/webfolders\/$/);
    expect((await send(`http://127.0.0.1:${server.port}/`, { method: 'OPTIONS' })).headers.dav).toContain('2');
    expect((await send(`${server.url}data/hello.txt`, { login })).body).toBe('hello');
  });

  test('a bad configuration names its key and exits non-zero', async () => {
    const file = configFile('listen:\n  prot: 80\n');
    expect(await smbdav(['serve', samba.unc(), '--config', file])).toEqual({
      code: 1,
      stdout: '',
      stderr: `error: ${file}:2: unknown key listen.prot. Did you mean listen.port?\n`,
    });
  });

  test('nothing to serve is explained', async () => {
    expect(await smbdav(['serve'])).toMatchObject({ code: 1, stderr: expect.stringContaining('name a share') });
  });

  test('a port in use is explained, also when another listener is up already', async () => {
    const env = { SMBDAV_MONITOR_PORT: String(samba.port), SMBDAV_STATE_DIR: scratchFolder() };
    expect(await smbdav(['serve', samba.unc(), '--port', '0'], { env })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`cannot listen on 127.0.0.1:${samba.port}: another program has that port`),
    });
  });
});

describe('the log', () => {
  /** A good login, a bad one, and a request that Node's parser refuses; then the whole log. */
  async function logAt(level) {
    const server = await startServe([samba.unc()], { SMBDAV_LOG_LEVEL: level });
    await send(`${server.url}data/hello.txt?token=query-Secret`, { login, headers: { cookie: 'a=cookie-Secret' } });
    await send(`${server.url}data/hello.txt?token=query-Secret`, {
      login: { username: 'bob', password: 'wrong-Secret' },
    });
    const socket = net.connect(server.port, '127.0.0.1').resume();
    socket.end(`GET / HTTP/1.1\r\nAuthorization: ${basic(login)}\r\nbad header\r\n\r\n`);
    await once(socket, 'close');
    server.child.kill('SIGTERM');
    await server.exited;
    return server;
  }

  test('is JSON, and holds no secret even at trace', async () => {
    const server = await logAt('trace');
    expect(server.log()).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ level: 'debug', msg: 'request ended', status: 401 }),
        expect.objectContaining({ level: 'trace', err: expect.objectContaining({ code: 'HPE_INVALID_HEADER_TOKEN' }) }),
      ]),
    );
    const encoded = basic(login).slice('Basic '.length);
    for (const secret of ['Secret', encoded, [...Buffer.from(encoded)].join()]) {
      expect(server.stdout + server.stderr).not.toContain(secret);
    }
  });

  test('stops at the level that is set', async () => {
    const [info, none] = await Promise.all([logAt('info'), logAt('none')]);
    const levels = info.log().map((line) => line.level);
    expect(levels).toContain('info');
    expect(levels.filter((level) => ['debug', 'trace'].includes(level))).toEqual([]);
    expect(none.stdout).toBe('');
  });
});

describe('forwarded headers', () => {
  test.each([
    ['false', '127.0.0.1'],
    ['10.0.0.0/8', '127.0.0.1'],
    ['true', '192.0.2.2'],
    ['127.0.0.1, 192.0.2.2', '192.0.2.1'],
  ])('with trustProxy %s the client is %s', async (trust, client) => {
    const server = await startServe([samba.unc()], { SMBDAV_TRUST_PROXY: trust, SMBDAV_LOG_LEVEL: 'debug' });
    const headers = { 'x-forwarded-for': '192.0.2.1, 192.0.2.2', 'x-forwarded-proto': 'http' };
    await send(`${server.url}data/hello.txt`, { login, headers });
    await server.printed(/request ended.*\n/);
    expect(server.log().find((line) => line.msg === 'request ended').req.remoteAddress).toBe(client);
    expect(server.stdout.includes('IN THE CLEAR')).toBe(client !== '127.0.0.1');
  });
});
