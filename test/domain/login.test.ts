// The library's Kerberos logins, on a controller that refuses NTLM.
import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { connect, SmbClient } from '@smbdav/smb-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { HOST, PASSWORD, REALM } from '../fixtures/domain.js';
import { startSmbProxy } from '../fixtures/smb-proxy.js';
import {
  ANN,
  BOB,
  domain,
  failure,
  KERBEROS,
  kdcRelay,
  keytabFor,
  kinit,
  krb5Conf,
  listen,
  newUser,
  open,
  scratchFile,
  uniqueName,
} from './support.js';

const NOBODY_LISTENS = '127.0.0.1:9';

function stubEnv(name, value) {
  vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

async function expectReadAndWrite(share, name = 'data') {
  const [file, data] = [uniqueName(), randomBytes(300_000)];
  await share.writeFile(file, data);
  expect((await readFile(domain.path(name, file))).equals(data)).toBe(true);
  expect((await share.readFile(file)).equals(data)).toBe(true);
  expect(share.info.mechanism).toBe('kerberos');
}

test('the controller refuses NTLM', async () => {
  expect(await failure(connect(`//${HOST}/data`, ANN))).toMatchObject({ code: 'EAUTH', status: 'STATUS_NTLM_BLOCKED' });
});

describe.each(['aes256-cts', 'aes128-cts'])('with %s keys', (etype) => {
  test.each([
    ['2.0.2', 'signing', { signing: 'HMAC-SHA256' }],
    ['3.0.2', 'signing', { signing: 'AES-CMAC' }],
    ['3.1.1', 'signing', { signing: 'AES-GMAC' }],
    ['3.0.2', 'encryption', { cipher: 'AES-128-CCM' }],
    ['3.1.1', 'encryption', { cipher: 'AES-256-GCM' }],
  ])('reads and writes on SMB %s with %s', async (maxDialect, protection, info) => {
    const configFile = await krb5Conf(`permitted_enctypes = ${etype}`);
    const share = await open({ ...ANN, maxDialect, [protection]: 'required', kerberos: { configFile } });
    expect(share.info).toMatchObject(info);
    await expectReadAndWrite(share);
  });

  test('logs in from a keytab', async () => {
    const keytab = await keytabFor(BOB, ['arcfour-hmac', etype]);
    await expectReadAndWrite(await open({ kerberos: { keytab, realm: undefined } }));
  });
});

test('encrypts for a share that demands it, and lists shares', async () => {
  await using client = await SmbClient.connect({ host: HOST, ...ANN, kerberos: KERBEROS });
  expect((await client.listShares()).map(({ name }) => name)).toContain('sealed');
  const share = await client.share('sealed');
  expect(share.info.cipher).not.toBeNull();
  await expectReadAndWrite(share, 'sealed');
});

describe('names', () => {
  test.each([
    { username: 'ANN' },
    { username: 'ACME\\ann' },
    { username: 'acme\\Ann' },
    { username: 'corp.example\\ann' },
    { username: 'ann', domain: 'Acme' },
    { username: 'ann@CORP.EXAMPLE' },
    { username: 'Ann@corp.example', domain: 'ACME' },
    { username: 'Ann.Smith@mail.example' },
  ])('%j is ann', async (name) => {
    const share = await open({ share: 'staff', ...name, password: PASSWORD, kerberos: { realm: 'corp.example' } });
    await share.readdir('');
    expect(share.info.mechanism).toBe('kerberos');
  });

  test('the server applies its rights to the user', async () => {
    expect((await failure(open({ share: 'staff', ...BOB }))).code).toBe('EACCES');
  });

  test.each(['OTHER\\ann', 'ann@other.example', 'nobody'])('%s is refused like a wrong password', async (username) => {
    expect(await failure(open({ username, password: PASSWORD }))).toMatchObject({
      code: 'EAUTH',
      status: 'STATUS_LOGON_FAILURE',
    });
  });

  test('a name outside ASCII works, and so does a renamed account, whose salt only the KDC knows', async () => {
    const { username } = await newUser();
    await domain.set(username, 'sAMAccountName', `jürgen ${username}`);
    await expectReadAndWrite(await open({ username: `Jürgen ${username}`, password: PASSWORD }));
  });

  test.each(['dc1', 'DC1.Corp.Example', 'corp.example'])('the server may be called %s', async (host) => {
    await expectReadAndWrite(await open({ ...ANN, host }));
  });

  test('`address` says where to connect, and the host names the service', async () => {
    await expectReadAndWrite(await open({ ...ANN, address: '127.0.0.1' }));
  });
});

describe('finding the KDC', () => {
  test('by DNS, from the realm in the name alone', async () => {
    const kerberos = { realm: undefined, kdc: undefined };
    await expectReadAndWrite(await open({ username: 'ann@corp.example', password: PASSWORD, kerberos }));
  });

  test('by the krb5.conf that KRB5_CONFIG names', async () => {
    const relay = await kdcRelay();
    const realms = `[realms]\n${REALM} = {\nkdc = ${NOBODY_LISTENS}\nkdc = ${relay.kdc}\n}`;
    stubEnv('KRB5_CONFIG', await scratchFile(`[libdefaults]\ndefault_realm = ${REALM}\n${realms}`));
    await open({ ...ANN, kerberos: { realm: undefined, kdc: undefined, configFile: undefined } });
    expect(relay.requests).toEqual(['AS', 'AS', 'TGS']);
  });

  test('passes over KDCs that refuse, hang up, talk nonsense or say nothing, and remembers them', async () => {
    let visits = 0;
    const kdc = [
      NOBODY_LISTENS,
      await listen((socket) => socket.destroy()),
      await listen((socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')),
      await listen((socket) => socket.end(Buffer.from([0, 0, 0, 2, 0x30, 0]))),
      await listen(() => visits++),
      HOST,
    ];
    await open({ ...ANN, connectTimeout: 3000, kerberos: { kdc } });
    await open({ ...ANN, kerberos: { kdc } });
    expect(visits).toBe(1);
  });
});

describe('keytabs and caches', () => {
  test('an outdated keytab is named', async () => {
    const keytab = await keytabFor({ ...(await newUser()), password: 'an older one' });
    expect(await failure(open({ kerberos: { keytab } }))).toMatchObject({
      code: 'EAUTH',
      message: expect.stringContaining(keytab),
    });
  });

  test("kinit's cache is found through KRB5CCNAME, and left as it is", async () => {
    const cache = await kinit(ANN);
    const before = await readFile(cache);
    stubEnv('KRB5CCNAME', `FILE:${cache}`);
    await expectReadAndWrite(await open({ share: 'staff', kerberos: { credentialCache: true } }), 'staff');
    expect(await readFile(cache)).toEqual(before);
  });

  test('a service ticket in the cache needs no KDC', async () => {
    const credentialCache = await kinit(ANN);
    await domain.mit('kvno', [`cifs/${HOST}`], { cache: credentialCache });
    await expectReadAndWrite(await open({ kerberos: { credentialCache, kdc: NOBODY_LISTENS } }));
  });

  test.each([
    ['keytab', () => keytabFor(ANN), /no key for bob .* ann@CORP.EXAMPLE/],
    ['credentialCache', () => kinit(ANN), /belongs to ann@CORP.EXAMPLE, not to bob/],
  ])("another user's %s is not used", async (option, make, message) => {
    expect((await failure(open({ username: 'bob', kerberos: { [option]: await make() } }))).message).toMatch(message);
  });
});

describe('a refused account', () => {
  test('a wrong password counts once, whatever the number of KDCs, and never goes to NTLM', async () => {
    const { username } = await newUser();
    const proxy = await startSmbProxy({ host: HOST, port: 445 });
    onTestFinished(() => proxy.stop());
    const kerberos = { kdc: [HOST, '127.0.0.1'], allowNtlm: true };
    expect(await failure(open({ username, password: 'wrong', port: proxy.port, kerberos }))).toMatchObject({
      code: 'EAUTH',
      status: 'STATUS_LOGON_FAILURE',
    });
    expect(proxy.sent()).toEqual(['NEGOTIATE']);
    expect(await domain.wrongPasswords(username)).toBe(1);
  });

  test("another client's tickets admit neither a wrong password nor an old one", async () => {
    const user = await newUser();
    await open(user);
    expect((await failure(open({ ...user, password: '' }))).code).toBe('EAUTH');
    await domain.setPassword(user.username, 'Changed-Secret2');
    expect((await failure(open(user))).code).toBe('EAUTH');
  });

  test('without pre-authentication, the password is still checked', async () => {
    const user = await newUser({ userAccountControl: String(0x400200) });
    await expectReadAndWrite(await open(user));
    expect((await failure(open({ ...user, password: 'wrong' }))).status).toBe('STATUS_LOGON_FAILURE');
  });

  test.each([
    ['pwdLastSet', '0', /password has expired/],
    ['userAccountControl', '514', /disabled/],
    ['accountExpires', '130000000000000000', /expired/],
  ])('%s = %s is explained', async (attribute, value, message) => {
    const user = await newUser();
    await domain.set(user.username, attribute, value);
    const error = await failure(open({ ...user, kerberos: { allowNtlm: true } }));
    expect(error).toMatchObject({ code: 'EAUTH', message: expect.stringMatching(message) });
  });

  test('a lockout is explained', async () => {
    const user = await newUser();
    for (let i = 0; i < 5; i++) await failure(open({ ...user, password: 'wrong' }));
    expect(await failure(open(user))).toMatchObject({ code: 'EAUTH', message: expect.stringMatching(/locked out/) });
  });
});

describe("what is not the user's fault", () => {
  const shiftClock = (minutes) => {
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + minutes * 60_000 });
    onTestFinished(() => vi.useRealTimers());
  };

  describe.each([
    ['KDC_ERR_S_PRINCIPAL_UNKNOWN', { host: 'stranger.corp.example' }, /no service named cifs\/stranger.corp.example/],
    ['HOST_IS_ADDRESS', { host: '127.0.0.1' }, /needs the server's name, and 127.0.0.1 is an address/],
    ['KDC_UNREACHABLE', { kerberos: { kdc: NOBODY_LISTENS } }, /no KDC .* can be reached: 127.0.0.1:9: ECONNREFUSED/],
    ['KDC_NOT_FOUND', { kerberos: { realm: 'NONE.CORP.EXAMPLE', kdc: [] } }, /_kerberos._tcp.none.corp.example/],
  ])('%s', (status, options, message) => {
    test('is said, and NTLM is not tried', async () => {
      const error = await failure(open({ ...ANN, ...options }));
      expect(error).toMatchObject({ code: 'EKERBEROS', status, message: expect.stringMatching(message) });
    });

    test('leads to NTLM with allowNtlm', async () => {
      const error = await failure(open({ ...ANN, ...options, kerberos: { ...options.kerberos, allowNtlm: true } }));
      expect(error.status).toBe('STATUS_NTLM_BLOCKED');
    });
  });

  test.each([
    [10, /clock skew: this machine is \d+ s ahead of the KDC/],
    [-10, /clock skew: this machine is \d+ s behind the KDC/],
    [-3000, /clock skew: this machine is \d+ s behind the KDC/],
  ])('a clock that is %i minutes off is measured against the KDC', async (minutes, message) => {
    shiftClock(minutes);
    expect(await failure(open(ANN))).toMatchObject({ code: 'EKERBEROS', message: expect.stringMatching(message) });
  });

  test('a file server that offers its own time accepts a second try with that', async () => {
    const credentialCache = await kinit(ANN, ['-S', `cifs/${HOST}`]);
    shiftClock(10);
    await expectReadAndWrite(await open({ kerberos: { credentialCache } }));
  });

  test("a ticket that the KDC grants and the server can't read is no login", async () => {
    await newUser({ servicePrincipalName: 'cifs/elsewhere.corp.example', 'msDS-SupportedEncryptionTypes': '24' });
    const error = await failure(open({ ...ANN, host: 'elsewhere.corp.example', address: HOST }));
    expect(error).toMatchObject({
      code: 'EKERBEROS',
      message: expect.stringMatching(/file server .* ticket for cifs/),
    });
  });
});

describe('tampering', () => {
  test.each([
    ['AS', 0x6b],
    ['TGS', 0x6d],
  ])('a changed %s reply is refused', async (_, tag) => {
    const relay = await kdcRelay();
    relay.rewrite = (answer) => (answer[4] === tag ? answer.fill('x', answer.length - 4) : answer);
    const error = await failure(open({ ...ANN, kerberos: { kdc: relay.kdc, allowNtlm: true } }));
    expect(error.code).toBe('ESECURITY');
  });

  test('a replayed AS reply is refused', async () => {
    const relay = await kdcRelay();
    let first = null;
    relay.rewrite = (answer) => {
      if (answer[4] !== 0x6b) return answer;
      first ??= answer;
      return first;
    };
    await open({ ...ANN, kerberos: { kdc: relay.kdc } });
    expect((await failure(open({ ...ANN, kerberos: { kdc: relay.kdc } }))).code).toBe('ESECURITY');
  });

  test.each([
    ['is damaged', (message) => message.fill('x', message.length - 4), /did not prove/],
    ['is missing', (message) => message.fill(0, 70, 72), /before it was complete/],
  ])('a server whose proof %s is not trusted', async (_, change, message) => {
    const onResponse = (messages) => messages.map((each) => (each.readUInt16LE(12) === 1 ? change(each) : each));
    const proxy = await startSmbProxy({ host: HOST, port: 445 }, { onResponse });
    onTestFinished(() => proxy.stop());
    expect((await failure(open({ ...ANN, port: proxy.port }))).message).toMatch(message);
  });
});
