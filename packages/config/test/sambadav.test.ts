import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { importSambaDav } from '../src/index.js';
import { folderWith, load, withoutFolder } from './files.js';

function convert(files) {
  const { yaml, warnings } = importSambaDav(folderWith(files));
  return { yaml, config: parse(yaml), warnings: warnings.map(withoutFolder) };
}

/** A working site, plus these array entries from line 2 on. */
const withEntries = (entries) =>
  convert({ 'c.php': `<?php return ['enable_webfolders' => true, 'share_root' => [['files']],\n${entries}];` });

const LDAP = `'ldap_auth' => true, 'ldap_host' => 'dir', 'ldap_basedn' => 'dc=a',`;

const SITE = {
  'a.inc.php': String.raw`<?php
    // The school's gateway
    return array(
      "enable_webfolders" => TRUE, # 'enable_webfolders' => false,
      'server_basedir' => '/dav/',
      /* 'anonymous_only' => true,
       */ 'anonymous_allow' => true,
      'samba_username_pattern' => "%w\%u",
      'samba_domain_pattern' => '%d',
      'ldap_auth' => true,
      'ldap_host' => 'dc1.school.example',
      'ldap_port' => 3268,
      'ldap_basedn' => 'dc=school,dc=example',
      'ldap_method' => 'bind',
      'ldap_authdn' => 'cn=reader,' . 'dc=school,dc=example',
      'ldap_authpass' => 'it\'s #1 // really',
      'ldap_username_pattern' => '%u@%d',
      'ldap_groups' => array('élèves', "caf\xC3\xA9"),
      'share_userhome_ldap' => 'homeDirectory',
      'share_userhomes' => 'OLD',
      'userhome_pattern' => '\\\\HOMES\\%u',
      'smbclient_extra_opts' => '-p 1445 -W SCHOOL',
      'cache_use' => false,
      'cache_dir' => '/tmp/cache',
      'log_level' => 'debug',
      'browserplugin_enable_delete' => true,
    );
  ?>
  `,
  'b.inc.php': `<?php return ['share_root' => [['MAIN'], ['MEDIA', 'Class 4b']], 'share_extra' => [['LAB', 'x']]];`,
  'c.php.bak': '<?php return ["share_root" => []];',
};

test('every setting of a site is carried over, into YAML that loads', () => {
  const { yaml, config, warnings } = convert(SITE);
  expect(config).toEqual({
    enabled: true,
    basePath: '/dav',
    shares: { root: ['//MAIN', '//MEDIA/Class 4b'], byServer: ['//LAB/x'], home: '//HOMES/%u' },
    auth: {
      anonymous: 'allow',
      usernamePattern: '%w\\%u',
      domainPattern: '%d',
      ldap: {
        url: 'ldap://dc1.school.example:3268',
        baseDn: 'dc=school,dc=example',
        method: 'search',
        usernamePattern: '%u@%d',
        bindDn: 'cn=reader,dc=school,dc=example',
        bindPassword: "it's #1 // really",
        groups: ['élèves', 'café'],
        homeAttribute: 'homeDirectory',
      },
    },
    smb: { port: 1445, domain: 'SCHOOL' },
    cache: { enabled: false },
    web: { allowDelete: true },
    log: { level: 'debug' },
  });
  expect(warnings).toEqual(['a.inc.php:24: cache_dir is dropped: the cache is in memory.']);
  expect(load(yaml, { env: {} })).toMatchObject(config);
});

test.each([
  ['CRLF and a BOM', (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
])('%s change nothing', (_, save) => {
  expect(convert({ ...SITE, 'a.inc.php': save(SITE['a.inc.php']) })).toEqual(convert(SITE));
});

test('Latin-1 is read, with a warning', () => {
  const { config, warnings } = convert({ ...SITE, 'a.inc.php': Buffer.from(SITE['a.inc.php'], 'latin1') });
  expect(config.auth.ldap.groups[0]).toBe('élèves');
  expect(warnings[0]).toMatch(/^a.inc.php:18: not UTF-8/);
});

test.each([
  [`'anonymous_allow' => false, 'anonymous_only' => true`, { auth: { anonymous: 'only' } }],
  [`'share_userhomes' => 'HOMES'`, { shares: { home: '//HOMES/%u' } }],
  [`'server_basedir' => '/'`, { basePath: '/' }],
  [`${LDAP} 'ldap_groups' => 'staff'`, { auth: { ldap: { url: 'ldap://dir', method: 'direct', groups: ['staff'] } } }],
  [`${LDAP} 'ldap_port' => 636, 'ldap_groups' => false`, { auth: { ldap: { url: 'ldaps://dir:636' } } }],
  [`'ldap_auth' => true, 'ldap_host' => null`, { auth: { ldap: { confFile: '/etc/ldap.conf' } } }],
  [`'ldap_auth' => false, 'ldap_host' => 'dir', 'share_extra' => false`, { enabled: true }],
  [
    `'smbclient_extra_opts' => '--port=139 -mSMB3_02 -e -t 9 --option="client min protocol = SMB3_00" -s /a\\ b'`,
    { smb: { port: 139, maxDialect: '3.0.2', minDialect: '3.0', encryption: 'required', confFile: '/a b' } },
  ],
  [`'smbclient_extra_opts' => '--client-protection sign'`, { smb: { signing: 'required' } }],
])('%s', (entries, expected) => {
  expect(withEntries(entries)).toMatchObject({ config: expected, warnings: [] });
});

test.each([
  [`'smbclient_extra_opts' => '-U ann%secret -p 1'`, 'c.php:2: smbclient_extra_opts: -U has no equivalent, and is'],
  [`'smbclient_extra_opts' => '-m NT1'`, 'c.php:2: client max protocol = NT1 allows only SMB1'],
  [`'userhome_pattern' => '//%d/%u'`, 'c.php:2: shares.home lets a login choose the server.'],
  [`'userhome_pattern' => '//files/%w'`, 'c.php:2: shares.home lets a login choose the share'],
  [`'userhome_pattern' => '//files/%d/%u'`, 'c.php:2: shares.home lets a login choose any value for %w or %d.'],
  [`'samba_username_pattern' => 'shared'`, 'c.php:2: auth.usernamePattern would be the same for all users.'],
  [`'colour' => 'red'`, 'c.php:2: colour is dropped: it is not a SambaDAV setting.'],
  [`'etag_size_limit' => -1`, 'c.php:2: etag_size_limit is dropped'],
  [`'log_level' => 'loud'`, 'c.php:2: log.level must be one of'],
  [`'server_basedir' => "/$dir"`, 'c.php:2: the value of server_basedir is known only by running PHP.'],
  [`'share_extra' => [['a'],\n'b']`, 'c.php:3: this entry of share_extra is not a plain'],
  [`'share_userhome_ldap' => 'home'`, 'c.php:2: share_userhome_ldap does nothing without ldap_auth'],
  [`'share_root' => [['other']]`, 'c.php:1: share_root is set again at c.php:2, which wins.'],
])('%s gives a warning', (entries, warning) => {
  expect(withEntries(entries).warnings).toEqual([expect.stringContaining(warning)]);
});

test.each(["'true'", '1', 'false'])('enable_webfolders => %s is off, as it was', (value) => {
  expect(convert({ 'c.php': `<?php return ['enable_webfolders' => ${value}];` }).config).toEqual({ enabled: false });
});

test.each([`'ldap_auth' => getenv('LDAP')`, `${LDAP} 'ldap_groups' => [getenv('GROUP')]`])(
  'a login rule that is lost leaves the gateway off: %s',
  (entries) => {
    expect(withEntries(entries).config.enabled).toBe(false);
  },
);

test('code is reported, not run', () => {
  const marker = join(folderWith({}), 'ran');
  const { warnings } = convert({ ...SITE, 'z.php': `<?php\ntouch('${marker}');\nreturn load();` });
  expect(warnings.slice(0, 2)).toEqual([
    expect.stringContaining('z.php:2: this statement is skipped'),
    expect.stringContaining('z.php:3: what this file returns is known only by running it'),
  ]);
  expect(existsSync(marker)).toBe(false);
});

test('the older format, with constants and variables, is read too', () => {
  const text = `<?php define('SERVER_BASEDIR', '/old/'); $enable_webfolders = true; $share_root = array(array('a'));`;
  expect(convert({ 'c.php': text }).config).toEqual({ enabled: true, basePath: '/old', shares: { root: ['//a'] } });
});

test('broken PHP and a wrong folder are errors', () => {
  expect(() => convert({ 'c.php': "<?php return [\n'a' => 1\n'b' => 2];" })).toThrow(/c.php:3: not valid PHP/);
  expect(() => convert({})).toThrow(/no \*.php files here/);
});
