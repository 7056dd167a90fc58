import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { basic, makeCertificate, open, scratchFolder, send, startServe } from '../../../test/fixtures/command.js';
import { freePort } from '../../../test/fixtures/processes.js';
import { startSamba } from '../../../test/fixtures/samba.js';

// More than the sockets between here and Samba can buffer.
const BIG = randomBytes(48 << 20);
const MONITOR = { SMBDAV_MONITOR_PORT: '0' };

const samba = await startSamba({ shares: { data: {}, metrics: {}, cut: {}, slow: {} } });
const login = samba.login();
writeFileSync(samba.path('data', 'big.bin'), BIG);
afterAll(() => samba.stop());

/** Starts a PUT over an existing file, and waits until the gateway has staged its first bytes. */
async function startUpload(server, share, length) {
  writeFileSync(samba.path(share, 'file.txt'), 'old');
  const before = readdirSync(samba.path(share)).length;
  const upload = open(`${server.url}${share}/file.txt`, {
    method: 'PUT',
    login,
    headers: { 'content-length': length },
  });
  upload.request.write(Buffer.alloc(length / 2, 'a'));
  await expect.poll(() => readdirSync(samba.path(share)).length).toBeGreaterThan(before);
  return upload;
}

function connect(port) {
  const socket = net.connect(port, '127.0.0.1').resume();
  onTestFinished(() => void socket.destroy());
  const closed = new Promise((resolve) => socket.on('error', () => {}).on('close', resolve));
  return { socket, closed };
}

function trickle(stream, text) {
  const timer = setInterval(() => stream.write(text), 50);
  onTestFinished(() => clearInterval(timer));
}

describe('monitoring', () => {
  test('has its own listener, so a share may be called metrics', async () => {
    const dead = `127.0.0.1:${await freePort()}`;
    const server = await startServe([samba.unc('metrics'), `//${dead}/gone`], MONITOR);
    expect(await send(`${server.monitor}healthz`)).toMatchObject({ status: 200, body: 'ok\n' });
    expect((await send(`${server.monitor}readyz`)).status).toBe(200);
    for (const path of ['metrics', 'healthz']) expect((await send(server.url + path)).status).toBe(401);
    expect((await send(`${server.url}metrics/a`, { method: 'PUT', login, body: 'a' })).status).toBe(201);

    const metrics = async () => (await send(`${server.monitor}metrics`)).body.split('\n');
    await expect
      .poll(metrics)
      .toEqual(
        expect.arrayContaining([
          'smbdav_http_requests_total{method="GET",status="401"} 2',
          'smbdav_http_requests_total{method="PUT",status="201"} 1',
          'smbdav_http_request_duration_seconds_count{method="PUT"} 1',
          'smbdav_http_requests_in_flight 0',
          `smbdav_smb_server_up{server="127.0.0.1:${samba.port}"} 1`,
          `smbdav_smb_server_up{server="${dead}"} 0`,
        ]),
      );
  });

  test('with no SMB server to reach, the gateway is healthy but not ready', async () => {
    const server = await startServe([`//127.0.0.1:${await freePort()}/gone`], MONITOR);
    expect((await send(`${server.monitor}healthz`)).status).toBe(200);
    expect((await send(`${server.monitor}readyz`)).status).toBe(503);
  });
});

describe('SIGTERM', () => {
  test('refuses new connections, lets transfers finish, and exits with 0', async () => {
    const server = await startServe([samba.unc()], MONITOR);
    const idle = connect(server.port);
    const upload = await startUpload(server, 'data', 8 << 20);
    const download = open(`${server.url}data/big.bin`, { login });
    download.request.end();
    const body = await download.response;

    server.child.kill('SIGTERM');
    await expect.poll(async () => (await send(`${server.monitor}readyz`)).body).toBe('stopping\n');
    await expect(send(server.url)).rejects.toMatchObject({ code: 'ECONNREFUSED' });

    upload.request.end(Buffer.alloc(4 << 20, 'a'));
    expect((await upload.response).statusCode).toBe(204);
    expect((await buffer(body)).equals(BIG)).toBe(true);
    expect(await server.exited).toBe(0);
    await idle.closed;
    expect(readFileSync(samba.path('data', 'file.txt')).equals(Buffer.alloc(8 << 20, 'a'))).toBe(true);
  });

  test.each([
    ['the deadline', '0.2', 1],
    ['a second signal', '600', 2],
  ])('at %s cuts what is left, and the old file stays', async (_, seconds, signals) => {
    const server = await startServe([samba.unc('cut')], { SMBDAV_SHUTDOWN_SECONDS: seconds, SMBDAV_LOG_LEVEL: 'info' });
    const upload = await startUpload(server, 'cut', 8 << 20);
    for (let sent = 0; sent < signals; sent++) {
      server.child.kill('SIGTERM');
      await server.printed(/"stopping"/);
    }
    await expect(upload.response).rejects.toMatchObject({ code: expect.stringMatching(/ECONNRESET|EPIPE/) });
    expect(await server.exited).toBe(0);
    expect(readdirSync(samba.path('cut'))).toEqual(['file.txt']);
    expect(readFileSync(samba.path('cut', 'file.txt'), 'utf8')).toBe('old');
  });
});

describe('slow and idle clients', () => {
  const IMPATIENT = { SMBDAV_HEADERS_SECONDS: '0.5', SMBDAV_KEEP_ALIVE_SECONDS: '0.2' };

  test('are dropped when silent, slow with their headers, or idle after a request', async () => {
    const server = await startServe([samba.unc()], IMPATIENT);
    const clients = [connect(server.port), connect(server.port), connect(server.port)];
    const [, slow, idle] = clients;
    slow.socket.write('GET / HTTP/1.1\r\n');
    trickle(slow.socket, 'a: b\r\n');
    idle.socket.write('OPTIONS / HTTP/1.1\r\nHost: x\r\n\r\n');
    await expect.poll(() => clients.map(({ socket }) => socket.closed)).toEqual([true, true, true]);
  });

  test('are dropped when they never finish the TLS handshake', async () => {
    const { cert, key } = await makeCertificate(scratchFolder(), 'site');
    const server = await startServe([samba.unc()], { ...IMPATIENT, SMBDAV_TLS_CERT: cert, SMBDAV_TLS_KEY: key });
    const { socket } = connect(server.port);
    await expect.poll(() => socket.closed).toBe(true);
  });

  test('lose their SMB session when an upload trickles or a download is not read', async () => {
    const env = { SMBDAV_STALL_SECONDS: '2', SMBDAV_SMB_IDLE_SECONDS: '0.2', ...MONITOR };
    const server = await startServe([samba.unc(), samba.unc('slow')], env);
    const reader = connect(server.port).socket.pause();
    const request = `GET /data/big.bin HTTP/1.1\r\nHost: x\r\nAuthorization: ${basic(login)}\r\n\r\n`;
    reader.write(request + request);
    await once(reader, 'readable');
    const upload = await startUpload(server, 'slow', 8 << 20);
    trickle(upload.request, 'a');

    await server.printed(/slower than minUploadRate/);
    await expect.poll(async () => (await samba.status()).sessions, { interval: 300 }).toEqual({});
    expect(readdirSync(samba.path('slow'))).toEqual(['file.txt']);
    expect((await send(`${server.monitor}metrics`)).body).toContain('smbdav_http_requests_in_flight 0');
  });
});
