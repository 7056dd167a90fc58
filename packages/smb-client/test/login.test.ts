import { writeFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { connect, SmbClient } from '../src/index.js';
import { codeOf, failure, isSigned, open, ownProxy, ownSamba, sharedSamba } from './support.js';

const users = { ann: 'Password', jürgen: 'pä:ß😀 "x"', straße: 'x' };
const samba = sharedSamba({
  users,
  global: { 'map to guest': 'bad user', 'server signing': 'auto' },
  shares: { data: {}, public: { 'guest ok': 'yes' }, private: { 'valid users': 'straße' } },
});

const sessionUsers = async () => Object.values((await samba.status()).sessions).map(({ username }) => username);
const refusal = (options) => failure(connect(samba.url(), options));

test.each([
  [{ username: 'ANN', password: 'Password' }, 'ann'],
  [{ username: 'FILES\\ann', password: 'Password' }, 'ann'],
  [{ username: 'ann', domain: 'Elsewhere', password: 'Password' }, 'ann'],
  [{ username: 'ann', ntHash: 'A4F49C406510BDCAB6824EE7C30FD852' }, 'ann'],
  [{ username: 'ann', ntHash: Buffer.from('a4f49c406510bdcab6824ee7c30fd852', 'hex') }, 'ann'],
  [{ username: 'jürgen', password: users.jürgen }, 'jürgen'],
  [{ username: 'straße', password: 'x' }, 'straße'],
])('%j logs in', async (options, name) => {
  const share = await open(samba.url(), options);
  expect(share.info.guest).toBe(false);
  await expect.poll(sessionUsers).toEqual([name]);
});

test('a wrong password is refused, also right after the correct one', async () => {
  await open(samba.url(), samba.login());
  for (const password of ['password', '']) {
    expect(await refusal({ username: 'ann', password })).toMatchObject({
      code: 'EAUTH',
      status: 'STATUS_LOGON_FAILURE',
    });
  }
});

test('a mistyped name does not become a guest', async () => {
  const error = await failure(connect(samba.url('public'), { username: 'anne', password: 'Password' }));
  expect(error).toMatchObject({ code: 'EAUTH', message: expect.stringMatching(/guest/) });
});

test.each([{ guest: true }, { anonymous: true }, { guest: true, username: 'anne', password: 'x' }])(
  '%j gets in as a guest, without signing',
  async (options) => {
    await writeFile(samba.path('public', 'hello.txt'), 'hello');
    for (const maxDialect of ['2.1', '3.0', '3.1.1']) {
      const proxy = await ownProxy(samba);
      const share = await open(proxy.url('public'), { ...options, maxDialect });
      expect(await share.readFile('hello.txt', 'utf8')).toBe('hello');
      expect(share.info).toMatchObject({ guest: true, signing: null, cipher: null });
      expect(proxy.log.flatMap(({ messages }) => messages).some(isSigned)).toBe(false);
      if (!options.password) {
        const authenticate = proxy.messages('client', 'SESSION_SETUP')[1];
        const at = authenticate.indexOf('NTLMSSP');
        expect(authenticate.subarray(at + 72, at + 88)).toEqual(Buffer.alloc(16));
      }
    }
    expect(await codeOf(connect(samba.url('data'), options))).toBe('EACCES');
  },
);

test('a guest is refused where signing or encryption is required', async () => {
  for (const option of ['signing', 'encryption']) {
    const error = await failure(connect(samba.url('public'), { guest: true, [option]: 'required' }));
    expect(error).toMatchObject({ code: 'ESECURITY', message: expect.stringContaining(option) });
  }
});

test('disabled, expired and locked accounts each say so', async () => {
  const server = await ownSamba({ users: { off: 'x', gone: 'x', locked: 'x', stale: 'x' } });
  const tryAs = (username, password = 'x') => failure(connect(server.url(), { username, password }));
  await server.pdbedit(['-r', '-u', 'off', '-c', '[D]']);
  await server.pdbedit(['-r', '-u', 'gone', '--kickoff-time=1000000000']);
  await server.pdbedit(['-P', 'bad lockout attempt', '-C', '2']);
  await tryAs('locked', 'wrong');
  await tryAs('locked', 'wrong');
  for (const [name, status, words] of [
    ['off', 'STATUS_ACCOUNT_DISABLED', 'is disabled'],
    ['gone', 'STATUS_ACCOUNT_EXPIRED', 'account has expired'],
    ['locked', 'STATUS_ACCOUNT_LOCKED_OUT', 'locked out'],
  ]) {
    expect(await tryAs(name)).toMatchObject({ code: 'EAUTH', status, message: expect.stringContaining(words) });
  }

  await server.pdbedit(['-P', 'maximum password age', '-C', '1']);
  const outcome = () => connect(server.url(), server.login('stale')).then((share) => share.close(), String);
  await expect.poll(outcome, { interval: 300 }).toMatch(/EAUTH: the password has expired \(STATUS_PASSWORD_EXPIRED\)/);
});

test('a missing share and a forbidden one are told apart, and the client goes on', async () => {
  const client = await SmbClient.connect({ host: samba.host, port: samba.port, ...samba.login() });
  onTestFinished(() => client.close());
  expect(await failure(client.share('nope'))).toMatchObject({ code: 'ENOENT', status: 'STATUS_BAD_NETWORK_NAME' });
  expect(await failure(client.share('private'))).toMatchObject({ code: 'EACCES', status: 'STATUS_ACCESS_DENIED' });
  const [one, two] = await Promise.all([client.share('data'), client.share('data')]);
  await one.close();
  expect(await codeOf(one.stat(''))).toBe('EBADF');
  expect((await two.stat('')).isDirectory()).toBe(true);
});

test('hundreds of shares are listed, with their types and comments', async () => {
  const names = Array.from({ length: 700 }, (_, i) => `share-${i}`);
  const comment = (name) => `Über ${name} ${'.'.repeat(60)}`;
  const server = await ownSamba({
    shares: {
      ...Object.fromEntries(names.map((name) => [name, { path: '/tmp', comment: comment(name) }])),
      admin$: {},
      laser: { printable: 'yes' },
      unlisted: { browseable: 'no' },
    },
  });
  for (const options of [{}, { maxDialect: '2.0.2' }, { encryption: 'required' }]) {
    await using client = await SmbClient.connect({
      host: server.host,
      port: server.port,
      ...server.login(),
      ...options,
    });
    const shares = new Map((await client.listShares()).map((share) => [share.name, share]));
    expect([...shares.keys()].sort()).toEqual([...names, 'admin$', 'laser', 'IPC$'].sort());
    expect(shares.get('share-699')).toEqual({
      name: 'share-699',
      type: 'disk',
      comment: comment('share-699'),
      hidden: false,
    });
    expect(shares.get('admin$')).toMatchObject({ type: 'disk', hidden: true });
    expect(shares.get('laser').type).toBe('printer');
    expect(shares.get('IPC$')).toMatchObject({ type: 'ipc', hidden: true });
  }
});
