import { homedir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../src/index.js';
import { folderWith, load, problems, SHARES } from './files.js';

const LDAP = 'auth:\n  ldap:\n    url: ldap://dir\n    baseDn: dc=example\n';

describe('sources', () => {
  test('a share is all that must be given', () => {
    expect(loadConfig({ env: SHARES })).toMatchObject({
      enabled: true,
      listen: { host: '127.0.0.1', port: 8080 },
      basePath: '/',
      trustProxy: false,
      stateDir: join(homedir(), '.local/state/smbdav'),
      shares: { root: ['//files/data'], byServer: [] },
      auth: { anonymous: 'never', usernamePattern: '%u' },
      smb: { port: 445, signing: 'auto', encryption: 'auto', minDialect: '2.0.2', maxDialect: '3.1.1' },
      cache: { enabled: true },
      web: { enabled: true, allowDelete: false },
      log: { level: 'warn' },
    });
  });

  test('flags beat variables, which beat the file, key by key', () => {
    const config = load('listen: { host: 10.0.0.1, port: 1 }\nbasePath: /file\nlog: { level: info }', {
      env: { ...SHARES, SMBDAV_LISTEN_PORT: '2', SMBDAV_BASE_PATH: '/variable', SMBDAV_LOG_LEVEL: '' },
      flags: [
        { key: 'listen.port', flag: '--port', value: '3' },
        { key: 'listen.host', flag: '--host', value: undefined },
      ],
    });
    expect(config).toMatchObject({
      listen: { host: '10.0.0.1', port: 3 },
      basePath: '/variable',
      log: { level: 'info' },
    });
  });

  test('SMBDAV_CONFIG names the file, which may be JSON, and its paths start from its folder', () => {
    const json = { $schema: 'schema.json', shares: { root: ['\\\\files\\data'] }, stateDir: 'state', tls: null };
    const dir = folderWith({ 'c.json': `// a comment\n${JSON.stringify(json, null, '\t')}` });
    const config = loadConfig({ env: { SMBDAV_CONFIG: join(dir, 'c.json') } });
    expect(config).toMatchObject({ shares: { root: ['\\\\files\\data'] }, stateDir: join(dir, 'state') });
    expect(config.tls).toBeUndefined();
  });

  test.each(['//a/x y, //b', '["//a/x y", "//b"]', '[//a/x y, //b]'])('the variable %s is a list', (value) => {
    expect(loadConfig({ env: { SMBDAV_SHARES_ROOT: value } }).shares.root).toEqual(['//a/x y', '//b']);
  });

  test.each([
    ['true', true],
    ['0', false],
    ['10.0.0.0/8, ::1', ['10.0.0.0/8', '::1']],
  ])('SMBDAV_TRUST_PROXY may be %s', (value, trustProxy) => {
    expect(loadConfig({ env: { ...SHARES, SMBDAV_TRUST_PROXY: value } })).toMatchObject({ trustProxy });
  });

  test('the key decides what a value means, not its looks', () => {
    const rest = 'smb: { minDialect: 2.1, maxDialect: 3.0, signing: Required, port: "139" }\ncache: { enabled: no }';
    expect(load(`${LDAP}    bindPassword: 0070\n    groups: [1e3, true]\n${rest}`)).toMatchObject({
      auth: { ldap: { bindPassword: '0070', groups: ['1e3', 'true'] } },
      smb: { minDialect: '2.1', maxDialect: '3.0', signing: 'required', port: 139 },
      cache: { enabled: false },
    });
  });

  test("Kubernetes' service variables are passed over, and a stray one is a warning", () => {
    const env = { SMBDAV_PORT: 'tcp://10.0.0.1:80', SMBDAV_WEB_SERVICE_HOST: '10.0.0.1', SMBDAV_HOST: 'x', ...SHARES };
    const warnings = [];
    loadConfig({ env, onWarning: (message) => warnings.push(message) });
    expect(warnings).toEqual(['SMBDAV_HOST: unknown variable. Did you mean SMBDAV_LISTEN_HOST?']);
  });
});

describe('secrets', () => {
  const files = { secret: ' pass word\r\n' };

  test('come from a file, less its line ending', () => {
    const { ldap } = load(`${LDAP}    bindPasswordFile: secret`, { files }).auth;
    expect(ldap.bindPassword).toBe(' pass word');
  });

  test('a variable beats the file, whichever form each has', () => {
    const direct = { ...SHARES, SMBDAV_AUTH_LDAP_BIND_PASSWORD: 'new' };
    expect(load(`${LDAP}    bindPasswordFile: gone`, { env: direct }).auth.ldap.bindPassword).toBe('new');
    const named = { ...SHARES, SMBDAV_AUTH_LDAP_BIND_PASSWORD_FILE: join(folderWith(files), 'secret') };
    expect(load(`${LDAP}    bindPassword: old`, { env: named }).auth.ldap.bindPassword).toBe(' pass word');
  });

  test.each([
    'cluster: { redisUrl: hunter2 }',
    'shares: { byServer: ["smb://ann:hunter2@files/data"] }',
    `${LDAP}    bindPassword: *hunter2`,
    `${LDAP}    bindPassword: !hunter2`,
    `${LDAP}    bindPassword: &hunter2`,
    `${LDAP}    bindPassword: "hunter2`,
    `${LDAP}    bindPassword: a: hunter2`,
  ])('are not repeated in the error for %j', (yaml) => {
    const found = problems(yaml);
    expect(found).toEqual([expect.stringMatching(/^config.yaml:\d/)]);
    expect(found[0]).not.toContain('hunter2');
  });
});

describe('errors name the place, the key and the fix', () => {
  test.each([
    ['\nlisten:\n  prot: 80', 'config.yaml:3: unknown key listen.prot. Did you mean listen.port?'],
    ['base_path: /x', 'config.yaml:1: unknown key base_path. Did you mean basePath?'],
    ['ldap: {}', 'config.yaml:1: unknown key ldap. Did you mean auth.ldap?'],
    ['listen: { zzzzzz: 1 }', 'config.yaml:1: unknown key listen.zzzzzz. The keys here are: host, port.'],
    ['listen.port: 1', 'config.yaml:1: unknown key listen.port. Nest it: listen: { port: ... }'],
    ['__proto__: { a: 1 }', 'unknown key __proto__'],
    ['listen: 80', 'config.yaml:1: listen must be a section with keys of its own, as in listen: { host: ... }'],
    ['listen: { port: 70000 }', "config.yaml:1: listen.port must be a port number from 0 to 65535. It is '70000'."],
    ['log: { level: warning }', 'log.level must be one of: none, error, warn, info, debug, trace.'],
    ['smb: { signing: require }', "It is 'require'. Did you mean required?"],
    ['shares: { byServer: [//a, b/c] }', "//host:port/share, with no login in it. It is 'b/c'."],
    ['shares:\n  byServer: //a/x, //b/y', 'config.yaml:2: shares.byServer must look like //host'],
    ['trustProxy: maybe', 'trustProxy must be true, false, or a list of IP addresses and CIDR ranges.'],
    ['trustProxy: { a: 1 }', 'trustProxy must be true, false, or a list of IP addresses and CIDR ranges.'],
    ['basePath: /a/../b', 'basePath must be a URL path'],
    ['stallSeconds: 0', 'stallSeconds must be a number of seconds'],
    ['\ntls: { cert: c.pem }', 'config.yaml:2: tls.key is missing. Add it, or set SMBDAV_TLS_KEY.'],
    ['auth:\n  usernamePattern: %u', 'config.yaml:2: not valid YAML or JSON: a value that starts with a sign'],
    ["auth: { usernamePattern: '%U' }", 'auth.usernamePattern may hold only the placeholders'],
    ['enabled: true\nenabled: false', 'config.yaml:2: not valid YAML or JSON: this key is set twice.'],
    ['- a', 'config.yaml: must hold keys and values'],
    ['smb: { minDialect: 3.1.1, maxDialect: 3.0 }', 'smb.minDialect (3.1.1) is above smb.maxDialect (3.0).'],
    ['smb: { encryption: required, maxDialect: 2.1 }', 'smb.encryption needs SMB 3.'],
    [`${LDAP}    bindDn: cn=x`, 'config.yaml:5: auth.ldap.bindDn needs a password.'],
    [`${LDAP}    bindPasswordFile: gone`, 'config.yaml:5: auth.ldap.bindPasswordFile: cannot read gone: it does not'],
    [`${LDAP}    ca: config.yaml`, 'auth.ldap.ca must be a PEM file.'],
  ])('%j', (yaml, message) => {
    expect(problems(yaml)).toEqual([expect.stringContaining(message)]);
  });

  test('all of them at once, each at its own source', () => {
    const env = { ...SHARES, SMBDAV_ENABLED: 'maybe', SMBDAV_AUTH_LDAP_GROUP: 'staff' };
    expect(problems('cach: {}', { env, flags: [{ key: 'listen.port', flag: '--port', value: 'x' }] })).toEqual([
      'config.yaml:1: unknown key cach. Did you mean cache?',
      'SMBDAV_AUTH_LDAP_GROUP: unknown variable. Did you mean SMBDAV_AUTH_LDAP_GROUPS?',
      "SMBDAV_ENABLED: enabled must be true or false. It is 'maybe'.",
      "--port: listen.port must be a port number from 0 to 65535. It is 'x'.",
    ]);
  });

  test('no share at all, unless the gateway is turned off', () => {
    expect(problems('', { env: {} })).toEqual([expect.stringContaining('config.yaml: shares.root is empty')]);
    expect(problems('enabled: false', { env: {} })).toEqual([]);
  });
});

describe('encodings', () => {
  const yaml = '# Büro\nshares:\n  root:\n    - //files/Büro 📁\n';
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const utf32 = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);

  test.each([
    ['a BOM', `\uFEFF${yaml}`],
    ['CRLF', yaml.replaceAll('\n', '\r\n')],
    ['no-break spaces from a web page', yaml.replace(/^ +|(?<=-) /gm, (gap) => '\u00A0'.repeat(gap.length))],
    ['a Markdown fence', ['```yaml', yaml, '```'].join('\n')],
    ['CR', yaml.replaceAll('\n', '\r')],
    ['UTF-16LE with a BOM and CRLF', utf16(`\uFEFF${yaml.replaceAll('\n', '\r\n')}`)],
    ['UTF-16LE', utf16(yaml)],
    ['UTF-16BE with a BOM', utf16(`\uFEFF${yaml}`).swap16()],
    ['UTF-16BE', utf16(yaml).swap16()],
    ['UTF-32LE with a BOM', utf32(`\uFEFF${yaml}`)],
    ['UTF-32BE', utf32(yaml).swap32()],
    ['Latin-1 in a comment', Buffer.concat([Buffer.from('# Büro\n', 'latin1'), Buffer.from(yaml)])],
  ])('%s', (_, contents) => {
    expect(load(contents, { env: {} }).shares.root).toEqual(['//files/Büro 📁']);
  });

  test('a code page in a value is refused, not guessed', () => {
    expect(problems(Buffer.from('\nshares: { home: //files/Büro }', 'latin1'))).toEqual([
      'config.yaml:2: shares.home holds bytes that are not UTF-8. Save the file as UTF-8.',
    ]);
  });
});
