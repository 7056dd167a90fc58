import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { ConfigError } from '../errors.js';
import { fields } from '../fields.js';
import { ldapUrl } from '../ldap-conf.js';
import type { Settings } from '../settings.js';
import { unreadable } from '../text-file.js';
import { nest, validate } from '../validate.js';
import { type PhpEntry, type PhpValue, readPhpSettings, UNKNOWN } from './php.js';
import { settingsFromSmbclientFlags } from './smbclient-flags.js';

const NEEDLESS = new Map([
  ['smbclient_path', 'smbclient is not used'],
  ['etag_size_limit', 'every file has an ETag, at no cost'],
  ['cache_dir', 'the cache is in memory'],
]);

const isKnown = (value: PhpValue): boolean =>
  Array.isArray(value) ? value.every((entry) => isKnown(entry.value)) : value !== UNKNOWN;

const isTruthy = (value: PhpValue | undefined) => Boolean(value) && value !== '0';

/** The old settings, each taken out as it is dealt with so that the rest can be reported, and the new ones. */
class Migration {
  readonly warnings: string[] = [];
  readonly settings: Settings = new Map();
  readonly remaining = new Map<string, PhpEntry>();
  readonly warn = (message: string) => void this.warnings.push(message);

  /** Gives the entry, unless it is absent or only PHP could tell its value. */
  take(key: string): PhpEntry | undefined {
    const entry = this.remaining.get(key);
    this.remaining.delete(key);
    if (entry?.value !== UNKNOWN) return entry;
    this.warn(`${entry.origin}: the value of ${key} is known only by running PHP. Carry it over by hand.`);
    return undefined;
  }

  /** SambaDAV writes false or null for "not set". */
  takeText(key: string): { value: string; origin: string } | undefined {
    const entry = this.take(key);
    if (!entry?.value) return undefined;
    if (typeof entry.value === 'string' || typeof entry.value === 'number') {
      return { value: String(entry.value), origin: entry.origin };
    }
    this.warn(`${entry.origin}: ${key} should be text, and is dropped.`);
    return undefined;
  }

  set(key: string, value: unknown, { origin }: { origin: string }): void {
    this.settings.set(key, { value, origin });
  }

  copyText(from: string, to: string, convert = (value: string) => value): void {
    const entry = this.takeText(from);
    if (entry) this.set(to, convert(entry.value), entry);
  }

  copyFlag(from: string, to: string): void {
    const entry = this.take(from);
    if (entry) this.set(to, isTruthy(entry.value), entry);
  }
}

function readFolder(folder: string, migration: Migration): void {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => name.endsWith('.php'));
  } catch (error) {
    throw unreadable(folder, error);
  }
  if (names.length === 0) throw new ConfigError(`${folder}: no *.php files here. Name SambaDAV's config folder.`);
  for (const name of names.sort()) {
    for (const entry of readPhpSettings(join(folder, name), migration.warn)) {
      const key = entry.key ?? 'a value without a key';
      const earlier = migration.remaining.get(key);
      if (earlier) migration.warn(`${earlier.origin}: ${key} is set again at ${entry.origin}, which wins.`);
      migration.remaining.set(key, entry);
    }
  }
}

const bareServer = (name: string) => name.replace(/^[/\\]+|[/\\]+$/g, '');

function carryShareList(migration: Migration, from: string, to: string): void {
  const list = migration.take(from);
  if (!list?.value) return;
  const addresses: string[] = [];
  for (const { value, origin } of Array.isArray(list.value) ? list.value : [list]) {
    const parts = Array.isArray(value) ? value.map((part) => part.value).filter(Boolean) : [];
    if ([1, 2].includes(parts.length) && parts.every((part) => ['string', 'number'].includes(typeof part))) {
      addresses.push(`//${parts.map((part) => bareServer(String(part))).join('/')}`);
    } else {
      migration.warn(`${origin}: this entry of ${from} is not a plain [server] or [server, share], and is dropped.`);
    }
  }
  if (addresses.length > 0) migration.set(to, addresses, list);
}

function carryLdap(migration: Migration): void {
  const switched = migration.take('ldap_auth');
  if (switched?.value !== true) {
    if (switched?.value) migration.warn(`${switched.origin}: only true turns ldap_auth on, so LDAP is left out.`);
    const home = migration.takeText('share_userhome_ldap');
    if (home) migration.warn(`${home.origin}: share_userhome_ldap does nothing without ldap_auth, and is dropped.`);
    for (const key of migration.remaining.keys()) if (key.startsWith('ldap_')) migration.remaining.delete(key);
    return;
  }

  const host = migration.takeText('ldap_host');
  const port = migration.takeText('ldap_port');
  const ownPort = port?.value === '389' ? undefined : port;
  if (host) {
    const [first = '', ...others] = host.value.trim().split(/[\s,]+/);
    if (others.length > 0) migration.warn(`${host.origin}: only the first LDAP server, ${first}, is carried over.`);
    migration.set('auth.ldap.url', ldapUrl(first, ownPort?.value, port?.value === '636'), host);
  } else if (ownPort) {
    migration.warn(`${ownPort.origin}: ldap_port is dropped, since ldap_host is not set. Set auth.ldap.url.`);
  }
  migration.copyText('ldap_basedn', 'auth.ldap.baseDn');
  if (!host || !migration.settings.has('auth.ldap.baseDn')) {
    migration.set('auth.ldap.confFile', '/etc/ldap.conf', switched);
  }

  const method = migration.takeText('ldap_method');
  if (method && !['bind', 'fastbind'].includes(method.value)) {
    migration.warn(`${method.origin}: ldap_method is neither bind nor fastbind, and is taken as fastbind.`);
  }
  migration.set('auth.ldap.method', method?.value === 'bind' ? 'search' : 'direct', method ?? switched);
  if (method?.value === 'bind') {
    migration.copyText('ldap_authdn', 'auth.ldap.bindDn');
    migration.copyText('ldap_authpass', 'auth.ldap.bindPassword');
  } else {
    for (const unused of ['ldap_authdn', 'ldap_authpass']) migration.remaining.delete(unused);
  }
  migration.copyText('ldap_username_pattern', 'auth.ldap.usernamePattern');
  migration.copyText('share_userhome_ldap', 'auth.ldap.homeAttribute');

  const groups = migration.take('ldap_groups');
  if (!groups?.value) return;
  const values = Array.isArray(groups.value) ? groups.value.map((entry) => entry.value) : [groups.value];
  const names = values.filter((name) => typeof name === 'string' || typeof name === 'number').map(String);
  if (names.length < values.length) migration.warn(`${groups.origin}: some of ldap_groups are not plain names.`);
  if (values.length === 0) migration.warn(`${groups.origin}: ldap_groups is empty, so no group will be required.`);
  migration.set('auth.ldap.groups', names, groups);
}

function carryAll(migration: Migration, folder: string): void {
  const enabled = migration.take('enable_webfolders');
  migration.set('enabled', enabled?.value === true, enabled ?? { origin: folder });
  if (enabled?.value !== true) {
    migration.warn(`${enabled?.origin ?? folder}: enable_webfolders is not true, so every request will get 404.`);
  }
  // Leaving out a rule that keeps people out must not let them in.
  for (const key of migration.remaining.get('ldap_auth')?.value ? ['ldap_auth', 'ldap_groups'] : []) {
    const entry = migration.remaining.get(key);
    if (!entry || isKnown(entry.value)) continue;
    migration.set('enabled', false, entry);
    migration.warn(`${entry.origin}: ${key} decides who may log in, so enabled is false until you have set it.`);
  }
  migration.copyText('server_basedir', 'basePath', (path) => `/${bareServer(path)}`);

  carryShareList(migration, 'share_root', 'shares.root');
  carryShareList(migration, 'share_extra', 'shares.byServer');
  migration.copyText('share_userhomes', 'shares.home', (server) => `//${bareServer(server)}/%u`);
  migration.copyText('userhome_pattern', 'shares.home', (pattern) => `//${bareServer(pattern).replaceAll('\\', '/')}`);

  const [allow, only] = [migration.take('anonymous_allow'), migration.take('anonymous_only')];
  if (allow && isTruthy(allow.value)) migration.set('auth.anonymous', 'allow', allow);
  migration.copyText('samba_username_pattern', 'auth.usernamePattern');
  migration.copyText('samba_domain_pattern', 'auth.domainPattern');
  if (only && isTruthy(only.value)) {
    migration.set('auth.anonymous', 'only', only);
    if (migration.take('ldap_auth')?.value) migration.warn(`${only.origin}: with anonymous_only, LDAP is never asked.`);
  }
  carryLdap(migration);

  const flags = migration.takeText('smbclient_extra_opts');
  if (flags) {
    const pairs = settingsFromSmbclientFlags(flags.value, flags.origin, migration.warn);
    for (const [key, value] of pairs) migration.set(key, value, flags);
  }
  migration.copyFlag('cache_use', 'cache.enabled');
  migration.copyFlag('browserplugin_enable_delete', 'web.allowDelete');
  migration.copyText('log_level', 'log.level', (level) => level.toLowerCase());

  for (const [key, { origin }] of migration.remaining) {
    migration.warn(`${origin}: ${key} is dropped: ${NEEDLESS.get(key) ?? 'it is not a SambaDAV setting'}.`);
  }
}

/** What `smbdav serve` would refuse, told at the PHP line that it came from. */
function refusals(settings: Settings, folder: string): readonly string[] {
  // The machine that runs the gateway has these in its ldap.conf.
  const later: Settings = new Map();
  if (settings.has('auth.ldap.confFile')) {
    later.set('auth.ldap.url', { value: 'ldap://later', origin: folder });
    later.set('auth.ldap.baseDn', { value: 'later', origin: folder });
  }
  try {
    validate(new Map([...later, ...settings]), folder, []);
    return [];
  } catch (error) {
    if (error instanceof ConfigError) return error.problems;
    throw error;
  }
}

/**
 * Turns a SambaDAV config folder into our YAML, without running its PHP.
 * Each warning starts with the file and line of something that could not be carried over.
 * @throws {ConfigError} if the folder can't be read or a file is not PHP.
 * @example
 * const { yaml, warnings } = importSambaDav('/var/www/webfolders/config');
 */
export function importSambaDav(folder: string): { yaml: string; warnings: string[] } {
  const migration = new Migration();
  readFolder(folder, migration);
  carryAll(migration, folder);
  const { settings, warnings } = migration;
  const inOrder = [...fields.keys()].filter((key) => settings.has(key));
  const tree = nest(inOrder.map((key) => [key, settings.get(key)?.value]));
  return {
    yaml: stringify(tree, { singleQuote: true, lineWidth: 0 }),
    warnings: [...warnings, ...refusals(settings, folder)],
  };
}
