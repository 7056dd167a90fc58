import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { mustRun } from '../../../test/fixtures/processes.js';
import { loadConfig } from '../src/index.js';
import { folderWith, load, problems, SHARES } from './files.js';

describe('smb.conf', () => {
  /** What Samba makes of the file, in our terms. */
  async function testparm(dir) {
    const dump = await mustRun('testparm', ['-sv', 'smb.conf'], { cwd: dir });
    const value = (name) => new RegExp(`^\\t${name} = (.*)$`, 'm').exec(dump)[1];
    const dialects = { SMB2_02: '2.0.2', SMB2: '2.1', SMB3_00: '3.0', SMB3_02: '3.0.2', SMB3: '3.1.1', NT1: '2.0.2' };
    return {
      domain: value('workgroup'),
      realm: value('realm'),
      minDialect: dialects[value('client min protocol')] ?? '2.0.2',
      maxDialect: dialects[value('client max protocol')] ?? '3.1.1',
      signing: value('client signing') === 'required' ? 'required' : 'auto',
      encryption: value('client smb encrypt') === 'required' ? 'required' : 'auto',
    };
  }

  const BASE = '[global]\nworkgroup = base\nrealm = base.example\n';
  const SWITCHES = 'Yes true ON 1 no False off 0 auto enabled disabled if_required desired default'.split(' ');
  const DEMANDS = 'required Mandatory force forced enforced'.split(' ');

  test.each([
    ['any case and spacing', `${BASE}[ Glo bal ]\n\tWork  Group=corp\nCLIENTSIGNING   =   required  \n`],
    ['parameters before a section, and [globals]', 'workgroup = early\n[globals]\nrealm = late.example\n'],
    ['both comment marks', `${BASE}; workgroup = a\n  # realm = b\n# no continuing \\\nclient signing = required\n`],
    ['no comments after a value', `${BASE}workgroup = a ; b\nrealm = c # d\n`],
    ['continued lines', `${BASE}workgroup = a  \\\n   b\nrealm = c\\ \nd\nclient \\\n signing = required\n`],
    ['a BOM and CRLF', '\uFEFF[global]\r\nworkgroup = a\\\r\nb\r\nrealm = c\r\n'],
    ['the last value', `${BASE}client signing = required\n[global]\nclient signing = auto\nworkgroup = last\n`],
    ['what only a server uses', `${BASE}server signing = required\nodd line\n[data]\npath = /\nworkgroup = no\n`],
    ['an include', `${BASE}include = global.conf\nclient max protocol = SMB3_02\n`],
    ['an include that opens a share', `${BASE}include = share.conf\nrealm = lost\n`],
    ['an include that reopens [global]', `${BASE}[data]\ninclude = global.conf\nrealm = kept\n`],
    ['a missing include', `${BASE}include = gone.conf\ninclude = %m.conf\nrealm = after\n`],
    ...[...SWITCHES, ...DEMANDS].map((v) => [v, `${BASE}client signing = ${v}\nclient smb encrypt = ${v}\n`]),
    ...'SMB2_02 smb2_10 SMB2 SMB3_00 SMB3_02 SMB3_11 SMB3 default'
      .split(' ')
      .map((v) => [`protocol ${v}`, `${BASE}client min protocol = ${v}\nclient max protocol = ${v}\n`]),
    ['an SMB1 minimum', `${BASE}client min protocol = NT1\n`],
  ])('agrees with testparm on %s', async (_, text) => {
    const dir = folderWith({
      'config.yaml': 'smb: { confFile: smb.conf }\nauth: { kerberos: {} }',
      'smb.conf': text,
      'global.conf': '[global]\nworkgroup = included\nclient smb encrypt = required\n',
      'share.conf': 'workgroup = included\n[data]\npath = /\n',
    });
    const { smb, auth } = loadConfig({ file: join(dir, 'config.yaml'), env: SHARES });
    expect({ ...smb, realm: auth.kerberos.realm }).toMatchObject(await testparm(dir));
  });

  test('our own keys win, and a realm alone does not turn Kerberos on', () => {
    const files = { 'smb.conf': `${BASE}client signing = required\n` };
    const config = load('smb: { confFile: smb.conf, domain: OWN }', { files });
    expect(config.smb).toMatchObject({ domain: 'OWN', signing: 'required' });
    expect(config.auth.kerberos).toBeUndefined();
  });

  test.each([
    ['client signing = requried', 'smb.conf:4: client signing must be'],
    ['client max protocol = NT1', 'smb.conf:4: client max protocol = NT1 allows only SMB1'],
    ['client min protocol = SMB4', 'smb.conf:4: client min protocol must be'],
    ['include = smb.conf', 'smb.conf:4: the includes form a loop'],
    ['[data', "smb.conf:4: the section's name lacks"],
  ])('%s is refused', (line, message) => {
    const files = { 'smb.conf': BASE + line };
    expect(problems('smb: { confFile: smb.conf }', { files })).toEqual([expect.stringContaining(message)]);
  });
});

describe('ldap.conf', () => {
  const ca = '-----BEGIN CERTIFICATE-----\n';
  const ldap = (text, own = '') =>
    load(`auth: { ldap: { confFile: ldap.conf, ${own} } }`, { files: { 'ldap.conf': text, 'ca.pem': ca } }).auth.ldap;

  test.each([
    ['host dir\nbase dc=a, dc=b \n', { url: 'ldap://dir', baseDn: 'dc=a, dc=b', startTls: false }],
    ['#host old\nHOST\tone two\r\nport 390\nBASE dc=a', { url: 'ldap://one:390' }],
    ['host dir:1\nport 2\nssl on\nbase dc=a', { url: 'ldaps://dir:1' }],
    ['host ::1\nssl start_tls\ntls_cacertfile ca.pem\nbase dc=a', { url: 'ldap://[::1]', startTls: true, ca }],
    ['URI ldaps://one/ ldaps://two/\nhost other\nBASE dc=a\nTLS_CACERT ca.pem', { url: 'ldaps://one', ca }],
  ])('%j', (text, expected) => {
    expect(ldap(text)).toMatchObject(expected);
  });

  test('fills in only what is missing', () => {
    expect(ldap('host dir\nssl start_tls\nbase dc=a', 'url: ldaps://own')).toMatchObject({
      url: 'ldaps://own',
      baseDn: 'dc=a',
      startTls: false,
    });
  });

  test('what neither has is named', () => {
    expect(() => ldap('host dir')).toThrow(/config.yaml:1: auth.ldap.baseDn is missing/);
  });
});
