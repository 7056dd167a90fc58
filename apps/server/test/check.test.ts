import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { makeCertificate, scratchFolder, smbdav } from '../../../test/fixtures/command.js';
import { freePort } from '../../../test/fixtures/processes.js';
import { startSamba, USERS } from '../../../test/fixtures/samba.js';
import { SERVICE, startSlapd } from '../../../test/fixtures/slapd.js';

const samba = await startSamba({
  global: { 'server min protocol': 'SMB3_00', 'map to guest': 'bad user' },
  shares: { data: {}, bobs: { 'valid users': 'bob', browseable: 'no' }, public: { 'guest ok': 'yes' } },
});
afterAll(() => samba.stop());
const slapd = await startSlapd({
  attributes: { ann: { sambaHomePath: `\\\\127.0.0.1:${samba.port}\\public` } },
  groups: { staff: ['ann'], board: ['bob'] },
});
afterAll(() => slapd.stop());

const ANN = ['--user', 'ann'];

/** `steps` has each line's verdict and step, such as `ok login`. */
async function check(args, env = {}, input = `${USERS.ann}\n`) {
  const result = await smbdav(['check', ...args], { env: { SMBDAV_STATE_DIR: scratchFolder(), ...env }, input });
  const steps = [...result.stdout.matchAll(/^(ok|warn|skip|FAIL) +(\S+)/gm)].map((match) => match.slice(1).join(' '));
  return { ...result, steps };
}

/** The run must end with this step, and with a fix. */
function expectFailure({ code, stdout, steps }, step, message) {
  expect([code, steps.at(-1)]).toEqual([1, `FAIL ${step}`]);
  expect(stdout).toMatch(/\n +fix: .+\n$/);
  expect(stdout).toMatch(message);
}

describe('SMB', () => {
  test('every step is walked, and a share that is for others is only a warning', async () => {
    const { cert, key } = await makeCertificate(scratchFolder(), 'site');
    const env = { SMBDAV_SMB_ENCRYPTION: 'required', SMBDAV_TLS_CERT: cert, SMBDAV_TLS_KEY: key };
    const { code, steps, stdout } = await check([samba.unc(''), samba.unc(), samba.unc('bobs'), ...ANN], env);
    expect([code, steps.join(', ')]).toEqual([
      0,
      'ok config, ok tls, ok lookup, ok connection, ok dialect, ok login, ok shares, ok share, warn share',
    ]);
    expect(stdout).toMatch(/SMB 3.1.1\n.*ann, by NTLM, encrypted with AES.*\n.*lists: data, public\n/);
    expect(stdout).not.toContain(USERS.ann);
  });

  test('without a user it goes as far as the dialect, or on as a guest where guests are allowed', async () => {
    const plain = await check([samba.unc()]);
    expect([plain.code, plain.steps.slice(-2)]).toEqual([0, ['ok dialect', 'skip login']]);
    const guest = await check([samba.unc('public')], { SMBDAV_AUTH_ANONYMOUS: 'only' });
    expect([guest.code, guest.steps.slice(-2)]).toEqual([0, ['ok login', 'ok share']]);
  });

  test.each([
    // A label of 64 letters is refused before any name server is asked.
    ['lookup', [`//${'a'.repeat(64)}.invalid/data`], {}, /add it to DNS/],
    ['dialect', [samba.unc()], { SMBDAV_SMB_MAX_DIALECT: '2.1' }, /Widen smb.minDialect and smb.maxDialect/],
    ['login', [samba.unc(), ...ANN], { PASSWD: 'wrong' }, /ok +dialect.*LOGON_FAILURE.*Check the password/s],
    ['login', [samba.unc(), '--user', 'nn'], {}, /offered guest access/],
    ['share', [samba.unc('dta'), ...ANN], {}, /The server lists: data, public/],
    ['shares', [samba.unc('bobs'), ...ANN], {}, /Grant access/],
    ['name', [samba.unc(), ...ANN], { SMBDAV_AUTH_DOMAIN_PATTERN: '%w' }, /the form WORKGROUP.user/],
    ['config', [samba.unc()], { SMBDAV_SHARES_HOME: '//127.0.0.1/../%u' }, /shares.home cannot be used/],
    ['tls', [samba.unc()], { SMBDAV_TLS_CERT: 'gone.pem', SMBDAV_TLS_KEY: 'gone.pem' }, /gone.pem/],
  ])('a failure at %s ends the walk, with a fix', async (step, args, env, message) => {
    expectFailure(await check(args, env), step, message);
  });

  test('a port with nothing on it, or with something else', async () => {
    const port = await freePort();
    expectFailure(await check([`//127.0.0.1:${port}`, samba.unc()]), 'connection', /ECONNREFUSED.*smb.port/s);
    const web = http.createServer().listen(port, '127.0.0.1');
    onTestFinished(() => void web.close());
    await once(web, 'listening');
    expectFailure(await check([`//127.0.0.1:${port}`]), 'dialect', /Check that this port is an SMB server's/);
  });
});

describe('LDAP', () => {
  const ldap = (settings) => {
    const all = { URL: slapd.url, BASE_DN: slapd.baseDn, GROUPS: 'staff', ...settings };
    return Object.fromEntries(Object.entries(all).map(([name, value]) => [`SMBDAV_AUTH_LDAP_${name}`, value]));
  };
  const SEARCH = { METHOD: 'search', BIND_DN: SERVICE.bindDn };

  test('is asked first, with its files from an ldap.conf and a secret file, and gives the home', async () => {
    const [conf, secret] = ['ldap.conf', 'secret'].map((name) => join(scratchFolder(), name));
    writeFileSync(
      conf,
      `host 127.0.0.1\nport ${slapd.port}\nbase ${slapd.baseDn}\nssl start_tls\ntls_cacertfile ${slapd.caFile}`,
    );
    writeFileSync(secret, `${SERVICE.bindPassword}\n`);
    const files = { URL: '', BASE_DN: '', CONF_FILE: conf, BIND_PASSWORD_FILE: secret };
    const env = ldap({ ...SEARCH, ...files, HOME_ATTRIBUTE: 'sambaHomePath' });
    const { code, steps, stdout } = await check(['--user', 'CORP\\ann'], env);
    expect([code, steps.slice(0, 4)]).toEqual([0, ['ok config', 'ok ldap', 'ok ldap', 'ok lookup']]);
    expect(stdout).toMatch(/uid=ann,.*login +CORP.ann,.*share +..127.0.0.1.public\n/s);
    expect(await slapd.log()).toContain('STARTTLS');
  });

  test.each([
    ['an unknown CA', ldap({ URL: slapd.tlsUrl }), /self.signed.*auth.ldap.ca/s],
    ['a wrong service password', ldap({ ...SEARCH, BIND_PASSWORD: 'wrong' }), /Correct auth.ldap.bindDn/],
    ['a wrong password', { ...ldap(), PASSWD: 'wrong' }, /user bind.*Check the password/s],
    ['a missing membership', ldap({ GROUPS: 'board' }), /none of the groups board/],
  ])('%s is named', async (_, env, message) => {
    expectFailure(await check([samba.unc(), ...ANN], env), 'ldap', message);
  });
});
