import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs/promises';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { expect, onTestFinished, test } from 'vitest';
import { mustRun } from '../../../test/fixtures/processes.js';
import { connect, SmbClient } from '../src/index.js';
import {
  codeOf,
  commandOf,
  each,
  expectSameBytes,
  failure,
  gate,
  MiB,
  ownProxy,
  ownSamba,
  proxied,
  sharedSamba,
  workspace,
} from './support.js';

const samba = sharedSamba();
const content = randomBytes(24 * MiB);

/** Cuts the connection in place of the nth reply to a command. */
function cutAt(proxy, command, nth = 1) {
  let seen = 0;
  proxy.onResponse = (messages) => {
    if (!messages.some((message) => commandOf(message) === command) || ++seen !== nth) return messages;
    proxy.cut();
    return [];
  };
}

test('while the server is down calls say so, and afterwards the next one works', async () => {
  const server = await ownSamba();
  const { share } = await workspace(server);
  const file = await share.open('file', 'w');
  await file.write('x');
  await server.kill();
  expect(await codeOf(share.stat('file'))).toBe('ECONNREFUSED');
  await server.start();
  await share.appendFile('file', 'y');
  expect(await share.readFile('file', 'utf8')).toBe('xy');
  expect(file.closed).toBe(true);
  expect(await codeOf(file.write('z'))).toBe('ECONNRESET');
  expect(await codeOf(file.close())).toBe('ECONNRESET');
});

test('a share that the server disconnects is connected again', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await mustRun('smbcontrol', ['-s', samba.conf, 'smbd', 'close-share', 'data']);
  await expect.poll(async () => (await samba.status()).tcons).toEqual({});
  await share.writeFile('file', 'x');
  expect(await fs.readFile(disk('file'), 'utf8')).toBe('x');
  expect(proxy.connections).toBe(1);
});

test('calls that change nothing are repeated unseen', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.writeFile(disk('file'), content);
  cutAt(proxy, 'CREATE');
  expect((await share.stat('file')).size).toBe(content.length);
  cutAt(proxy, 'QUERY_DIRECTORY');
  expect(await share.readdir('')).toEqual(['file']);
  cutAt(proxy, 'READ', 9);
  expectSameBytes(await share.readFile('file'), content);
  expect(proxy.connections).toBe(4);
});

test('a connection that always drops is given up', async () => {
  const { share, proxy } = await proxied(samba);
  proxy.onRequest = each('CREATE', () => proxy.cut());
  expect(await failure(share.stat(''))).toMatchObject({ code: 'ECONNRESET', outcomeUnknown: false });
  expect(proxy.connections).toBe(3);
});

test('a read stream resumes if the file is unchanged, and fails if it is not', async () => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.writeFile(disk('file'), content);
  const same = share.createReadStream('file');
  await once(same, 'readable');
  proxy.cut();
  expectSameBytes(await buffer(same), content);

  const changed = share.createReadStream('file');
  await once(changed, 'readable');
  proxy.cut();
  await fs.writeFile(disk('file'), 'X', { flag: 'r+' });
  expect(await codeOf(buffer(changed))).toBe('ESTALE');
});

test.each([
  ['mkdir', 'CREATE', (share) => share.mkdir('new')],
  ['rename', 'SET_INFO', (share) => share.rename('file', 'new')],
  ['unlink', 'SET_INFO', (share) => share.unlink('file')],
  ['appendFile', 'WRITE', (share) => share.appendFile('file', 'y')],
  ['a write stream', 'WRITE', (share) => finished(share.createWriteStream('file').end('y'))],
])('%s whose answer is lost is reported, and not repeated', async (_, command, change) => {
  const { share, proxy, disk } = await proxied(samba);
  await fs.writeFile(disk('file'), 'x');
  cutAt(proxy, command);
  const error = await failure(change(share));
  expect(error).toMatchObject({
    code: 'ECONNRESET',
    outcomeUnknown: true,
    message: expect.stringMatching(/may or may not/),
  });
  expect(proxy.messages('client', command)).toHaveLength(1);
  expect((await share.stat('')).isDirectory()).toBe(true);
});

test('a stalled server times out, and the next call works', async () => {
  const { share, proxy } = await proxied(samba, { timeout: 1500 });
  proxy.onResponse = () => [];
  const [read, change] = await Promise.all([failure(share.stat('')), failure(share.mkdir('new'))]);
  expect(read).toMatchObject({ code: 'ETIMEDOUT', outcomeUnknown: false });
  expect(change).toMatchObject({ code: 'ETIMEDOUT', outcomeUnknown: true });
  proxy.onResponse = undefined;
  expect(await share.readdir('')).toEqual(['new']);
});

test('a changed password is tried once, however many calls follow', async () => {
  const server = await ownSamba();
  const { share, proxy } = await proxied(server);
  await server.setPassword('ann', 'another');
  proxy.cut();
  const codes = await Promise.all(Array.from({ length: 20 }, () => codeOf(share.stat(''))));
  expect(new Set([...codes, await codeOf(share.stat(''))])).toEqual(new Set(['EAUTH']));
  expect(proxy.connections).toBe(2);
});

test('a failed, aborted or destroyed connection leaves no socket', async () => {
  const proxy = await ownProxy(samba);
  expect(await codeOf(connect(proxy.url(), { username: 'ann', password: 'wrong' }))).toBe('EAUTH');
  expect(await codeOf(connect(proxy.url('nope'), samba.login()))).toBe('ENOENT');
  for (const command of ['NEGOTIATE', 'SESSION_SETUP', 'TREE_CONNECT']) {
    const held = gate(command);
    proxy.onResponse = held.hook;
    const controller = new AbortController();
    const outcome = codeOf(connect(proxy.url(), { ...samba.login(), signal: controller.signal }));
    await held.reached;
    controller.abort();
    expect(await outcome).toBe('ABORT_ERR');
    held.release();
  }
  const client = await SmbClient.connect({ host: proxy.host, port: proxy.port, ...samba.login() });
  const outcome = codeOf(client.listShares());
  client.destroy();
  expect(await outcome).toBe('EBADF');
  await expect.poll(proxy.openSockets).toBe(0);
});

test('a script has no socket or timer left after close, and exits by itself', async () => {
  const script = `
    import { createHook } from 'node:async_hooks';
    import { connect } from ${JSON.stringify(new URL('../dist/index.js', import.meta.url))};
    const live = new Map();
    createHook({
      init: (id, type) => ['Timeout', 'TCPWRAP'].includes(type) && live.set(id, type),
      destroy: (id) => live.delete(id),
    }).enable();
    const login = ${JSON.stringify(samba.login())};
    await connect(process.argv[1], { ...login, password: 'wrong' }).catch(() => {});
    const share = await connect(process.argv[1], login);
    await share.stat('missing').catch(() => {});
    await share.open('left-open', 'w');
    await share.writeFile('aborted', Buffer.alloc(3e7), { signal: AbortSignal.abort() }).catch(() => {});
    const watching = share.watch('').next();
    await share.stat('');
    await share.close();
    await watching;
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    console.log(JSON.stringify([...live.values()]));`;
  expect(await mustRun(process.execPath, ['--input-type=module', '-e', script, samba.url()], { timeout: 30_000 })).toBe(
    '[]\n',
  );
});

test('a new session releases the files of one whose end the server never heard of', async () => {
  const clients = [];
  const relay = net.createServer((client) => {
    const server = net.connect(samba.port, samba.host).on('error', () => {});
    clients.push(client.on('error', () => {}));
    client.pipe(server, { end: false }).pipe(client);
    onTestFinished(() => server.destroy());
  });
  await once(relay.listen(0, samba.host), 'listening');
  onTestFinished(() => relay.close());
  const { share } = await workspace(samba, { port: relay.address().port });
  const held = await share.open('held', 'w', { share: [] });
  clients[0].destroy();
  expect(await codeOf(held.stat())).toBe('ECONNRESET');
  await share.writeFile('held', 'again');
  expect(await share.readFile('held', 'utf8')).toBe('again');
});
