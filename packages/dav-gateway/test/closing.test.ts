import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test } from 'vitest';
import { startGateway } from '../../../test/fixtures/gateway.js';
import { startSamba } from '../../../test/fixtures/samba.js';
import { startSmbProxy } from '../../../test/fixtures/smb-proxy.js';

const samba = await startSamba();
const proxy = await startSmbProxy(samba);
afterAll(async () => {
  await proxy.stop();
  await samba.stop();
});

const LONG = 'n'.repeat(2 << 20);
const BEFORE = { 'file.txt': 'old', from: 'folder', 'from/a': 'a', to: 'folder', 'to/b': 'b' };
const TO = { headers: { destination: '/data/work/to' } };
const at = (name = '') => samba.path('data', 'work', name);

async function prepare() {
  proxy.onResponse = undefined;
  rmSync(at(), { recursive: true, force: true });
  const gateway = await startGateway({ shares: { root: [`//${proxy.host}:${proxy.port}/data`] } });
  await gateway.request('MKCOL', '/data/work');
  for (const [name, body] of Object.entries(BEFORE)) {
    const path = `/data/work/${name}`;
    await (body === 'folder' ? gateway.request('MKCOL', path) : gateway.request('PUT', path, { body }));
  }
  return gateway;
}

function onDisk() {
  const read = (path) => (statSync(path).isDirectory() ? 'folder' : readFileSync(path, 'utf8').replace(LONG, 'long'));
  return Object.fromEntries(readdirSync(at(), { recursive: true }).map((name) => [name, read(at(name))]));
}

test.each([
  ['a short PUT', 'PUT', 'file.txt', { body: 'new' }, { ...BEFORE, 'file.txt': 'new' }],
  ['a long PUT', 'PUT', 'file.txt', { body: LONG }, { ...BEFORE, 'file.txt': 'long' }],
  ['a COPY', 'COPY', 'from', TO, { 'file.txt': 'old', from: 'folder', 'from/a': 'a', to: 'folder', 'to/a': 'a' }],
  ['a MOVE', 'MOVE', 'from', TO, { 'file.txt': 'old', to: 'folder', 'to/a': 'a' }],
])('closing the app at any step of %s leaves it made or not made, and no work files', async (_, ...row) => {
  const [method, name, options, after] = row;
  for (let step = 1; ; step++) {
    const gateway = await prepare();
    let replies = 0;
    let stopped: Promise<void> | undefined;
    proxy.onResponse = async () => {
      if (++replies !== step) return;
      stopped = gateway.stop();
      await sleep(20);
    };
    const answer = await gateway.request(method, `/data/work/${name}`, options).catch(() => undefined);
    const wasCut = stopped !== undefined;
    proxy.onResponse = undefined;
    await (stopped ?? gateway.stop());
    expect(answer ? [after] : [BEFORE, after], `step ${step}`).toContainEqual(onDisk());
    if (wasCut) continue;
    expect(answer?.status).toBe(204);
    expect(step).toBeGreaterThan(4);
    return;
  }
});

test('closing the app does not wait for the end of a long COPY, and its target stays', async () => {
  const gateway = await prepare();
  for (let i = 0; i < 200; i++) writeFileSync(at(`from/${i}`), 'x');
  let stopped: Promise<void> | undefined;
  proxy.onResponse = async () => {
    stopped ??= gateway.stop();
    await sleep(50);
  };
  await expect(gateway.request('COPY', '/data/work/from', TO)).rejects.toMatchObject({ code: 'ECONNRESET' });
  await stopped;
  expect(readdirSync(at('to'))).toEqual(['b']);
});
