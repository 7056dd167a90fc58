import type { z } from 'zod';
import { ConfigError, nearest } from './errors.js';
import { fields } from './fields.js';
import { type Config, configSchema, DIALECTS } from './schema.js';
import type { Settings } from './settings.js';

type Tree = { [name: string]: unknown };

/** Turns dotted keys into nested objects. */
export function nest(values: Iterable<readonly [key: string, value: unknown]>): Tree {
  const root: Tree = {};
  for (const [key, value] of values) {
    const names = key.split('.');
    const last = fields.has(key) ? names.pop() : undefined;
    let parent = root;
    for (const name of names) {
      parent[name] ??= {};
      parent = parent[name] as Tree;
    }
    if (last !== undefined) parent[last] = value;
  }
  return root;
}

function explain(issue: z.core.$ZodIssue, key: string, settings: Settings): string {
  const field = fields.get(key);
  const whole = settings.get(key)?.value;
  if (whole === undefined) return `is missing. Add it, or set ${field?.variable}.`;
  const index = issue.path.at(-1);
  const value: unknown = Array.isArray(whole) && typeof index === 'number' ? whole[index] : whole;
  // An address may have been given a password, and a mistyped line may have swallowed the next one.
  const showable = field?.handling === undefined && ['string', 'number'].includes(typeof value);
  const shown = showable && !/@|: /.test(String(value)) ? ` It is '${value}'.` : '';
  const guess = typeof value === 'string' && nearest(value, field?.choices ?? []);
  return `${issue.message}.${shown}${guess && !/^\d/.test(guess) ? ` Did you mean ${guess}?` : ''}`;
}

/** Rules that span several keys. Each gives the key to blame and the rest of the sentence. */
function* conflicts({ auth, enabled, listen, monitor, shares, smb, tls }: Config): Generator<[string, string]> {
  const { ldap } = auth;
  if (enabled && shares.root.length + shares.byServer.length === 0 && !shares.home && !ldap?.homeAttribute) {
    yield ['shares.root', 'is empty, so there is nothing to serve. Name a share, such as //host/share.'];
  }
  const home = shares.home?.replaceAll('%%', '') ?? '';
  if (/^(smb:)?[/\\]{2}[^/\\]*%/i.test(home)) {
    yield ['shares.home', 'lets a login choose the server. Name a fixed one, as in //files/%u.'];
  } else if (/%[wd]/.test(home) && !home.includes('%u')) {
    yield ['shares.home', 'lets a login choose the share by its workgroup or domain alone. Add %u.'];
  } else if (/%[wd]/.test(home) && shares.homeDomains.length === 0 && !smb.domain && !auth.kerberos?.realm) {
    yield ['shares.home', 'lets a login choose any value for %w or %d. List yours in shares.homeDomains.'];
  }
  const names = { 'auth.usernamePattern': auth.usernamePattern, 'auth.ldap.usernamePattern': ldap?.usernamePattern };
  for (const [key, pattern] of Object.entries(names)) {
    if (pattern?.replaceAll('%%', '').includes('%u') === false) yield [key, 'would be the same for all users. Add %u.'];
  }
  if (DIALECTS.indexOf(smb.minDialect) > DIALECTS.indexOf(smb.maxDialect)) {
    yield ['smb.minDialect', `(${smb.minDialect}) is above smb.maxDialect (${smb.maxDialect}). Change one.`];
  }
  if (smb.encryption === 'required' && smb.maxDialect.startsWith('2')) {
    yield ['smb.encryption', 'needs SMB 3. Raise smb.maxDialect to 3.0 or more.'];
  }
  if (auth.anonymous === 'only' && ldap) {
    yield ['auth.anonymous', 'is only, so auth.ldap would never be asked. Remove one.'];
  }
  if (ldap?.bindDn && !ldap.bindPassword) {
    yield ['auth.ldap.bindDn', 'needs a password. Set auth.ldap.bindPassword or auth.ldap.bindPasswordFile.'];
  }
  if (ldap?.startTls && /^ldaps:/i.test(ldap.url)) {
    yield ['auth.ldap.startTls', 'is for ldap:// only; ldaps:// is encrypted already. Remove it.'];
  }
  if (ldap?.ca !== undefined && !ldap.ca.includes('CERTIFICATE-----')) {
    yield ['auth.ldap.ca', 'must be a PEM file. Convert it with: openssl x509 -inform der -in FILE'];
  }
  if (listen.port !== 0 && tls?.redirectPort === listen.port) {
    yield ['tls.redirectPort', 'is the same as listen.port. Choose another.'];
  }
  if (listen.port !== 0 && monitor.port === listen.port && monitor.host === listen.host) {
    yield ['monitor.port', 'is the same as listen.port. Choose another.'];
  }
}

/** Gives the configuration, or throws its problems along with the `earlier` ones. */
export function validate(settings: Settings, source: string, earlier: string[]): Config {
  const problems = [...earlier];
  const report = (key: string, message: string) => {
    const setting = settings.get(key) ?? settings.get(key.replace(/\.\w+$/, ''));
    problems.push(`${setting?.origin ?? source}: ${key} ${message}`);
  };
  const result = configSchema.safeParse(nest([...settings].map(([key, { value }]) => [key, value])));
  for (const issue of result.error?.issues ?? []) {
    const key = issue.path.filter((part) => typeof part === 'string').join('.');
    report(key, explain(issue, key, settings));
  }
  // After a misspelt key, these would only be its echoes.
  if (result.success && problems.length === 0) for (const conflict of conflicts(result.data)) report(...conflict);
  if (!result.success || problems.length > 0) throw new ConfigError(...new Set(problems));
  return result.data;
}
