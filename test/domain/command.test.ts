// The built `smbdav` command, in a domain.
import { readFile } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { send, smbdav, startServe } from '../fixtures/command.js';
import { HOST, PASSWORD, REALM } from '../fixtures/domain.js';
import { ANN, domain, kinit, scratchFile, uniqueName } from './support.js';

const env = { KRB5_CONFIG: '/dev/null', KRB5CCNAME: '/missing' };

describe('smbdav smb', () => {
  async function expectPut(flags, more = {}) {
    const name = uniqueName();
    const args = ['smb', `//${HOST}/staff`, ...flags, '-c', `put - ${name}`];
    expect(await smbdav(args, { env: { ...env, ...more }, input: 'hello' })).toMatchObject({ code: 0 });
    expect(await readFile(domain.path('staff', name), 'utf8')).toBe('hello');
  }

  test('logs in with a password', () =>
    expectPut([
      '--use-kerberos=required',
      '--realm',
      REALM,
      '-U',
      `ACME/ann%${PASSWORD}`,
      '--client-protection=encrypt',
    ]));

  test("logs in with kinit's tickets", async () => {
    const cache = await kinit(ANN);
    await expectPut(['--use-kerberos=required'], { KRB5CCNAME: cache });
    await expectPut([`--use-krb5-ccache=${cache}`]);
  });

  test.each([
    [['--use-kerberos=required', '-U', `ann@corp.example%${PASSWORD}`], /127.0.0.1 is an address/],
    [['--use-kerberos=desired', '-U', `ann@corp.example%${PASSWORD}`], /refuses NTLM/],
    [['--use-kerberos=required'], /credential cache \/missing does not exist/],
  ])('with %j on an address, says why not', async (flags, message) => {
    const result = await smbdav(['smb', '//127.0.0.1/data', ...flags, '-c', 'ls'], { env });
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
  });
});

const configWith = (kerberos, host = HOST) =>
  scratchFile(`shares: { root: [//${host}/data] }\nauth: { kerberos: { realm: ${REALM}, ${kerberos} } }\n`);

describe('smbdav check', () => {
  const check = async (config, ...args) =>
    smbdav(['check', '-c', await config, ...args], { env: { PASSWD: PASSWORD } });

  test('passes the KDC, the ticket and the login', async () => {
    const { code, stdout } = await check(configWith(''), '--user', 'ACME\\ann');
    expect(stdout).toMatch(/^ok +kdc .*^ok +ticket .*^ok +login .*by Kerberos.*^ok +share/ms);
    expect(code).toBe(0);
  });

  test.each([
    ['a KDC that is down, without a user', ['kdc: 127.0.0.1:9'], [], /FAIL +kdc .*ECONNREFUSED.*\n.*fix: .*port 88/],
    ['an alias', ['', 'stranger.corp.example'], ['-u', 'ann'], /FAIL +ticket .*cifs\/stranger.*\n.*fix: .*setspn/],
  ])('names the step and the fix for %s', async (_, settings, args, message) => {
    expect(await check(configWith(...settings), ...args)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(message),
    });
  });
});

test('smbdav serve takes its KDCs from the configuration', async () => {
  const { url } = await startServe(['-c', await configWith(`kdc: [127.0.0.1:9, ${HOST}]`)]);
  const name = uniqueName();
  expect((await send(`${url}data/${name}`, { method: 'PUT', login: ANN, body: 'served' })).status).toBe(201);
  expect(await readFile(domain.path('data', name), 'utf8')).toBe('served');
});
