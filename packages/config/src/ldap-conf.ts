// An ldap.conf in either dialect: pam_ldap's (host, port, ssl, tls_cacertfile) or OpenLDAP's (URI, TLS_CACERT).
import { dirname, resolve } from 'node:path';
import { ConfigError } from './errors.js';
import type { Settings, Warn } from './settings.js';
import { readTextFile, SAVE_AS_UTF8, UNDECODABLE } from './text-file.js';

export const SYSTEM_LDAP_CONFS = ['/etc/ldap.conf', '/etc/ldap/ldap.conf', '/etc/openldap/ldap.conf'];

/** The URL for a host as LDAP tools take it: a name, `name:port`, an IPv6 address, or a URL already. */
export function ldapUrl(host: string, port: string | undefined, secure: boolean): string {
  if (host.includes('://')) return host.replace(/\/$/, '');
  const name = /^[\da-f]*:[\da-f]*:[\da-f:]*$/i.test(host) ? `[${host}]` : host;
  return `${secure ? 'ldaps' : 'ldap'}://${name}${port === undefined || /:\d+$/.test(name) ? '' : `:${port}`}`;
}

export function settingsFromLdapConf(file: string, askedBy: string | undefined, warn: Warn): Settings {
  const lines = new Map<string, { value: string; origin: string }>();
  for (const [index, line] of readTextFile(file, askedBy).split('\n').entries()) {
    const [, name, value] = /^\s*(\w+)\s+(\S.*?)\s*$/.exec(line) ?? [];
    if (name && value) lines.set(name.toLowerCase(), { value, origin: `${file}:${index + 1}` });
  }

  const settings: Settings = new Map();
  const set = (key: string, name: string, convert: (value: string) => unknown) => {
    const line = lines.get(name);
    if (!line) return;
    if (line.value.includes(UNDECODABLE)) throw new ConfigError(`${line.origin}: ${name} ${SAVE_AS_UTF8}.`);
    settings.set(`auth.ldap.${key}`, { value: convert(line.value), origin: line.origin });
  };
  const ssl = lines.get('ssl')?.value.toLowerCase() ?? '';
  const servers = lines.has('uri') ? 'uri' : 'host';

  set('url', servers, (value) => {
    const [first = '', ...others] = value.split(/[\s,]+/);
    if (others.length > 0) warn(`${lines.get(servers)?.origin}: only the first LDAP server, ${first}, is used.`);
    return ldapUrl(first, lines.get('port')?.value, /^(on|yes|true)$/.test(ssl));
  });
  set('baseDn', 'base', (value) => value.replace(/^"(.*)"$/, '$1'));
  if (ssl === 'start_tls') set('startTls', 'ssl', () => true);
  for (const name of ['tls_cacertfile', 'tls_cacert']) set('ca', name, (value) => resolve(dirname(file), value));
  return settings;
}
