import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../../../test/fixtures/command.js';
import { integer, list, nameOf, octets, record } from '../../src/auth/kerberos/asn1.js';
import { parseKdc } from '../../src/auth/kerberos/kdc.js';
import { Krb5Conf } from '../../src/auth/kerberos/krb5-conf.js';
import { parseKerberos } from '../../src/auth/kerberos/options.js';
import { Tickets } from '../../src/auth/kerberos/tickets.js';
import { connect } from '../../src/index.js';
import { failure, open, sharedSamba } from '../support.js';
import { krbError, scriptedKdc } from './scripted-kdc.js';

async function fileWith(content) {
  const path = join(scratchFolder(), 'krb5.conf');
  await writeFile(path, content);
  return path;
}

async function ticketsFrom(script, { username = 'ann', more = '' } = {}) {
  const { kdc, log } = await scriptedKdc({ client: 'ann@A', password: 'secret', ...script });
  const realms = ['A', 'B', 'C'].map((realm) => `${realm} = {\nkdc = ${kdc}\n}\n`).join('');
  const configFile = await fileWith(`[libdefaults]\ndns_lookup_kdc = no\n[realms]\n${realms}${more}`);
  const tickets = new Tickets(parseKerberos({ username, password: 'secret' }, { realm: 'A', configFile }, 30_000));
  onTestFinished(() => tickets.close());
  return { tickets, log };
}

describe('with a scripted KDC', () => {
  test("the key is made with the KDC's salt and rounds", async () => {
    const { tickets } = await ticketsFrom({ salt: 'pepper', iterations: 5000 });
    expect(nameOf((await tickets.forHost('files')).server)).toBe('cifs/files@A');
  });

  test.each([1, 0, 2 ** 31])('%i rounds are refused before any proof is sent', async (iterations) => {
    const { tickets, log } = await ticketsFrom({ iterations });
    expect((await failure(tickets.forHost('files'))).code).toBe('ESECURITY');
    expect(log).toHaveLength(1);
  });

  test('logins to several servers share one TGT, and one try of a wrong password', async () => {
    const right = await ticketsFrom({});
    await Promise.all(['x', 'y', 'x'].map((host) => right.tickets.forHost(host)));
    expect(right.log).toEqual(['krbtgt/A@A', 'krbtgt/A@A', 'cifs/x@A', 'cifs/y@A']);

    const wrong = await ticketsFrom({ password: 'another' });
    const errors = await Promise.all(['x', 'y'].map((host) => failure(wrong.tickets.forHost(host))));
    expect(errors.map(({ code }) => code)).toEqual(['EAUTH', 'EAUTH']);
    expect(wrong.log).toHaveLength(2);
  });

  test('referrals lead to the realm of the user, and on to that of the server', async () => {
    const script = { client: 'ann@B', moved: { A: 'B' }, refers: { B: 'A', A: 'C' } };
    const { tickets, log } = await ticketsFrom(script, { username: 'ann@mail.example' });
    await tickets.forHost('x');
    expect(log).toEqual(['krbtgt/A@A', 'krbtgt/B@B', 'krbtgt/B@B', 'cifs/x@B', 'cifs/x@A', 'cifs/x@C']);
  });

  test("[domain_realm] leads to the server's realm", async () => {
    const { tickets, log } = await ticketsFrom({}, { more: '[domain_realm]\n.c.example = C\n' });
    await tickets.forHost('x.c.example');
    expect(log.slice(2)).toEqual(['krbtgt/C@A', 'cifs/x.c.example@C']);
  });

  test.each(['moved', 'refers'])('referrals in a circle end (%s)', async (kind) => {
    const { tickets } = await ticketsFrom({ [kind]: { A: 'B', B: 'A' } });
    expect((await failure(tickets.forHost('x'))).message).toMatch(/without end/);
  });
});

describe('with errors that [MS-KILE] gives a Windows KDC', () => {
  const entry = (type, hex = '') => record({ 1: integer(type), 2: octets(Buffer.from(hex, 'hex')) });
  const answering = (wanted, error) => ticketsFrom({ overrule: (number) => number === wanted && error });

  test.each([
    ['STATUS_SMARTCARD_LOGON_REQUIRED', 2, 'fa0200c0'],
    ['STATUS_AUTHENTICATION_FIREWALL_FAILED', 3, '130400c0'],
  ])('a refusal by policy is %s, as under NTLM', async (status, request, value) => {
    const { tickets } = await answering(request, krbError(12, { 12: octets(entry(3, `${value}0000000001000000`)) }));
    expect(await failure(tickets.forHost('x'))).toMatchObject({ code: 'EAUTH', status });
  });

  test.each([
    [1, [136], /without armouring/],
    [2, [2, 136], /without armouring/],
    [1, [2, 136], /no AES key/],
    [1, [16], /takes no password for ann@A(?! without)/],
  ])('request %i, answered with a demand for the methods %j, is explained', async (request, methods, message) => {
    const { tickets, log } = await answering(request, krbError(25, { 12: octets(list(methods.map((m) => entry(m)))) }));
    const error = await failure(tickets.forHost('x'));
    expect(error).toMatchObject({ code: 'EKERBEROS', message: expect.stringMatching(message) });
    expect(log).toHaveLength(request);
  });

  test('a TGT that the KDC can no longer read is replaced', async () => {
    const { tickets, log } = await answering(4, krbError(41));
    await tickets.forHost('x');
    await tickets.forHost('y');
    expect(log.slice(3)).toEqual(['cifs/y@A', 'krbtgt/A@A', 'krbtgt/A@A', 'cifs/y@A']);
  });
});

describe('with a server that is in no domain', () => {
  const samba = sharedSamba();
  const login = async (allowNtlm) => {
    const { kdc } = await scriptedKdc({ client: 'ann@A', password: 'whatever' });
    const kerberos = { realm: 'A', kdc, configFile: false, allowNtlm };
    return { username: 'ann', password: 'whatever', address: samba.host, port: samba.port, kerberos };
  };

  test.each([false, true])("a KDC's word alone is no login (allowNtlm: %s)", async (allowNtlm) => {
    expect((await failure(connect('//files/data', await login(allowNtlm)))).code).toBe('EKERBEROS');
  });

  test('allowNtlm logs in where there is no ticket to be had', async () => {
    const share = await open(samba.url(), { ...(await login(true)), ...samba.login() });
    expect(share.info.mechanism).toBe('ntlm');
  });
});

test.each([
  [{ username: 'ann' }, {}, /exactly one of/],
  [{ username: 'ann', password: 'x' }, { keytab: 'k' }, /exactly one of/],
  [{ password: 'x' }, {}, /needs a username/],
  [{ username: 'ann', ntHash: '0'.repeat(32) }, {}, /ntHash/],
  [{ anonymous: true }, {}, /anonymous/],
  [{ username: 'ann\0x', password: 'x' }, {}, /NUL/],
  [{}, { keytab: 'k', allowNtlm: true }, /needs a password/],
  [{ username: 'ann', password: 'x' }, { kdc: 'https://proxy/kdc' }, /kerberos.kdc/],
  [{ username: 'ann', password: 'x' }, { realm: '' }, /kerberos.realm/],
  [{ username: 'ann', password: 'x' }, { configFile: false }, /no realm is known/],
  [{ username: 'ann', password: 'x' }, { configFile: '/missing' }, /\/missing cannot be read/],
  [{}, { configFile: false, keytab: '/missing' }, /keytab \/missing does not exist/],
  [{}, { configFile: false, credentialCache: 'KEYRING:persistent:0' }, /only FILE/],
])('%j with %j is refused before anything is sent', async (options, kerberos, message) => {
  expect((await failure(connect('//127.0.0.1:9/data', { ...options, kerberos }))).message).toMatch(message);
});

test.each([
  ['dc1', { host: 'dc1', port: 88 }],
  ['tcp/dc1.corp.example:750', { host: 'dc1.corp.example', port: 750 }],
  ['::1', { host: '::1', port: 88 }],
  ['[::1]:89', { host: '::1', port: 89 }],
  ['dc1:65536', undefined],
  ['', undefined],
])('the KDC %j is read', (text, kdc) => {
  expect(parseKdc(text)).toEqual(kdc);
});

describe('krb5.conf', () => {
  const TEXT = `# default_realm = NO
[libdefaults]
\tdefault_realm=CORP.EXAMPLE # ours
 ; dns_lookup_kdc = false
 permitted_enctypes = DEFAULT -aes256-cts-hmac-sha1-96
 OTHER = {
   default_realm = NO
 }
[realms]
 CORP.EXAMPLE =
 {
   kdc = dc1
   auth_to_local_names = {
     kdc = no
   }
   kdc = "dc2:750"
 }*
[domain_realm]
 .corp.example = CORP.EXAMPLE
 odd.corp.example = ODD
`;

  test.each([
    ['UTF-8', TEXT],
    ['UTF-8 with a BOM and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ])('is read in %s', async (_, content) => {
    const conf = await Krb5Conf.load(await fileWith(content));
    expect([conf.defaultRealm, conf.allowsDns, conf.etypes]).toEqual(['CORP.EXAMPLE', true, [17]]);
    expect(conf.kdcs('corp.example')).toEqual(['dc1', 'dc2:750']);
    expect(['a.b.corp.example', 'odd.corp.example', 'a.example'].map((host) => conf.realmOf(host))).toEqual([
      'CORP.EXAMPLE',
      'ODD',
      undefined,
    ]);
  });

  test('follows includes, but not into backups or for ever', async () => {
    const dir = join(scratchFolder(), 'conf.d');
    await mkdir(dir);
    await writeFile(join(dir, 'a.conf.bak'), '[libdefaults]\ndefault_realm = OLD');
    await writeFile(join(dir, 'b.conf'), `include ${await fileWith(TEXT)}`);
    const main = await fileWith(`includedir ${dir}\nincludedir ${dir}/missing`);
    expect((await Krb5Conf.load(main)).defaultRealm).toBe('CORP.EXAMPLE');
    await writeFile(join(dir, 'c'), `include ${main}`);
    await expect(Krb5Conf.load(main)).rejects.toThrow(/includes itself/);
  });

  test.each([
    ['600', 600],
    ['24h', 86_400],
    ['1d 2h3m 4s', 93_784],
    ['10:30', 37_800],
    ['0:01:05', 65],
  ])('ticket_lifetime = %s', async (value, seconds) => {
    const conf = await Krb5Conf.load(await fileWith(`[libdefaults]\nticket_lifetime = ${value}`));
    expect(conf.ticketLifetime).toBe(seconds * 1000);
  });
});
