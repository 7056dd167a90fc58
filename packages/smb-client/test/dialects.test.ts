import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import net from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../../test/fixtures/processes.js';
import { connect } from '../src/index.js';
import {
  codeOf,
  expectSameBytes,
  failure,
  isSigned,
  MiB,
  open,
  ownProxy,
  ownSamba,
  proxied,
  sharedSamba,
  workspace,
} from './support.js';

const WIRE_NAMES = { '2.0.2': 'SMB2_02', '2.1': 'SMB2_10', '3.0': 'SMB3_00', '3.0.2': 'SMB3_02', '3.1.1': 'SMB3_11' };
const content = randomBytes(2 * MiB + 13);

/** Large and small transfers, compounds with padding, and error replies. Gives the server's view of the session. */
async function exercise(samba, options) {
  const { share, disk } = await workspace(samba, options);
  await share.writeFile('big', content);
  await share.writeFile('odd', 'abc');
  expectSameBytes(await readFile(disk('big')), content);
  expectSameBytes(await share.readFile('big'), content);
  expect(await share.readFile('odd', 'utf8')).toBe('abc');
  expect((await share.readdir('')).sort()).toEqual(['big', 'odd']);
  expect(await codeOf(share.readFile('missing'))).toBe('ENOENT');
  const sessions = Object.values((await samba.status()).sessions);
  expect(sessions).toHaveLength(1);
  return { info: share.info, session: sessions[0] };
}

describe('a default server', () => {
  const samba = sharedSamba({ shares: { data: {}, secret: { 'server smb encrypt': 'required' } } });

  test.each(Object.keys(WIRE_NAMES))('speaks %s', async (dialect) => {
    const { info, session } = await exercise(samba, { maxDialect: dialect });
    expect(info).toEqual({ dialect, signing: null, cipher: null, guest: false, mechanism: 'ntlm' });
    expect(session.session_dialect).toBe(WIRE_NAMES[dialect]);
  });

  test.each([
    ['2.0.2', 'HMAC-SHA256'],
    ['2.1', 'HMAC-SHA256'],
    ['3.0', 'AES-CMAC'],
    ['3.0.2', 'AES-CMAC'],
    ['3.1.1', 'AES-GMAC'],
  ])('signs %s with %s when asked', async (dialect, signing) => {
    const { info, session } = await exercise(samba, { maxDialect: dialect, signing: 'required' });
    expect(info).toMatchObject({ dialect, signing });
    expect(session.signing).toEqual({ cipher: signing.replace('AES', 'AES-128'), degree: 'full' });
  });

  test.each([
    ['3.0', 'AES-128-CCM'],
    ['3.0.2', 'AES-128-CCM'],
    ['3.1.1', 'AES-128-GCM'],
  ])('encrypts %s with %s when asked', async (dialect, cipher) => {
    const proxy = await ownProxy(samba);
    const { info, session } = await exercise(samba, { via: proxy, maxDialect: dialect, encryption: 'required' });
    expect(info).toMatchObject({ dialect, cipher });
    expect(session.encryption.cipher).toBe(cipher);
    expect(new Set(proxy.sent())).toEqual(new Set(['NEGOTIATE', 'SESSION_SETUP', 'ENCRYPTED']));
  });

  test('TREE_CONNECT is signed on 3.1.1 though nothing else is', async () => {
    const { share, proxy } = await proxied(samba);
    await share.stat('');
    expect(proxy.messages('client', 'TREE_CONNECT').map(isSigned)).toEqual([true]);
    expect(proxy.messages('client', 'CREATE').map(isSigned)).toEqual([false]);
  });

  test.each(['3.0', '3.1.1'])('a share that requires encryption gets it unasked, on %s', async (maxDialect) => {
    const { info } = await exercise(samba, { name: 'secret', maxDialect });
    expect(info.cipher).toMatch(/^AES-128/);
  });

  test('where such a share cannot be encrypted, the error names encryption', async () => {
    const error = await failure(connect(samba.url('secret'), { ...samba.login(), maxDialect: '2.1' }));
    expect(error.message).toMatch(/encryption.*SMB 2\.1/);
  });

  test('is reached over IPv6', async () => {
    const { info } = await exercise(samba, { via: await ownProxy(samba, { host: '::1' }) });
    expect(info.dialect).toBe('3.1.1');
  });

  test('takes each spelling of an address', async () => {
    for (const url of [samba.unc(), samba.unc().replaceAll('/', '\\'), new URL(samba.url('DATA'))]) {
      expect((await (await open(url, samba.login())).stat('')).isDirectory()).toBe(true);
    }
  });
});

test.each(['HMAC-SHA256', 'AES-128-CMAC', 'AES-128-GMAC'])(
  'mandatory signing with only %s works unasked',
  async (name) => {
    const samba = await ownSamba({ global: { 'server signing': 'mandatory', 'server smb3 signing algorithms': name } });
    const { info, session } = await exercise(samba);
    expect(info.signing).toBe(name.replace('-128', ''));
    expect(session.signing).toEqual({ cipher: name, degree: 'full' });
  },
);

test.each(['AES-128-GCM', 'AES-256-GCM', 'AES-128-CCM', 'AES-256-CCM'])(
  'required encryption with only %s works unasked',
  async (cipher) => {
    const global = { 'server smb encrypt': 'required', 'server smb3 encryption algorithms': cipher };
    const samba = await ownSamba({ global });
    const { info, session } = await exercise(samba);
    expect(info.cipher).toBe(cipher);
    expect(session.encryption).toEqual({ cipher, degree: 'full' });
    const error = await failure(connect(samba.url(), { ...samba.login(), maxDialect: '2.1' }));
    expect(error).toMatchObject({ code: 'ESECURITY', message: expect.stringMatching(/encryption/) });
  },
);

test('required encryption and a minimum dialect refuse an older server', async () => {
  const samba = await ownSamba({ global: { 'server max protocol': 'SMB2_10' } });
  const unencrypted = await failure(connect(samba.url(), { ...samba.login(), encryption: 'required' }));
  expect(unencrypted).toMatchObject({ code: 'ESECURITY', message: expect.stringMatching(/offers none on SMB 2\.1/) });
  const old = await failure(connect(samba.url(), { ...samba.login(), minDialect: '3.0' }));
  expect(old).toMatchObject({ code: 'ENOTSUP', message: expect.stringMatching(/none of SMB 3\.0, 3\.0\.2, 3\.1\.1/) });
});

test('required encryption refuses a server that has it switched off', async () => {
  const samba = await ownSamba({ global: { 'server smb encrypt': 'off' } });
  expect(await codeOf(connect(samba.url(), { ...samba.login(), encryption: 'required' }))).toBe('ESECURITY');
});

test('a server with only SMB1 gets an error that says so', async () => {
  const samba = await ownSamba({ global: { 'server min protocol': 'NT1', 'server max protocol': 'NT1' } });
  expect((await failure(connect(samba.url(), samba.login()))).message).toMatch(/only SMB1/);
});

test('a closed port, a silent one and another protocol each get their own error', async () => {
  const listen = async (onSocket) => {
    const server = net.createServer((socket) => onSocket(socket.on('error', () => {}))).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    return server.address().port;
  };
  const tryPort = (port, more) => failure(connect(`//127.0.0.1:${port}/data`, { guest: true, ...more }));
  const closed = await freePort();
  expect(await tryPort(closed)).toMatchObject({ code: 'ECONNREFUSED', message: expect.stringContaining(`:${closed}`) });
  expect((await tryPort(await listen((socket) => socket.resume()), { connectTimeout: 100 })).code).toBe('ETIMEDOUT');
  expect((await tryPort(await listen((socket) => socket.write('SSH-2.0-x\r\n')))).message).toMatch(/not SMB2/);
});
