import { SmbError } from '../../errors.js';
import type { ConnectOptions } from '../../options.js';
import { type Kdc, parseKdc } from './kdc.js';

/**
 * How to log in with Kerberos. The secret is the `password` beside this option, a `keytab` or a `credentialCache`.
 *
 * @example
 * await connect('//files.corp.example/data', { username: 'ann', password, kerberos: { realm: 'CORP.EXAMPLE' } });
 * await connect('//files.corp.example/data', { kerberos: { credentialCache: true } }); // after kinit
 */
export interface KerberosOptions {
  /** By default the realm of the user name, keytab or cache, or else `default_realm` in krb5.conf. */
  realm?: string | undefined;
  /** The realm's KDCs as `host[:port]`, tried in turn. By default those in krb5.conf, or else those in DNS. */
  kdc?: string | readonly string[] | undefined;
  /** A krb5.conf, or `false` to read none. By default `$KRB5_CONFIG` or `/etc/krb5.conf`, if it exists. */
  configFile?: string | false | undefined;
  /** The path of a keytab to log in with. Without a `username`, its first account is used. */
  keytab?: string | undefined;
  /** The path of a credential cache to take tickets from, or `true` for the one that `kinit` writes. */
  credentialCache?: string | boolean | undefined;
  /** Use NTLM where no ticket can be had, but never with a password that a KDC has refused. */
  allowNtlm?: boolean | undefined;
}

export interface UserName {
  name: string;
  /** A realm, a domain's short name, or the suffix of a user principal name. */
  qualifier: string | undefined;
  /** Whether the qualifier came after an `@`. */
  isSuffix: boolean;
}

type Credential =
  | { kind: 'password'; user: UserName; password: string }
  | { kind: 'keytab'; user: UserName | undefined; path: string }
  | { kind: 'cache'; user: UserName | undefined; path: string | undefined };

export interface KerberosSettings {
  credential: Credential;
  realm: string | undefined;
  kdcs: Kdc[];
  configFile: string | false | undefined;
  /** Milliseconds for each KDC. */
  timeout: number;
}

const invalid = (reason: string) => new SmbError('EINVAL', reason);

function userOf({ username, domain }: ConnectOptions): UserName | undefined {
  if (!username) return undefined;
  if (`${username}${domain}`.includes('\0')) throw invalid('a username or domain must not contain a NUL character');
  const slash = domain === undefined ? username.indexOf('\\') : -1;
  const name = username.slice(slash + 1);
  if (!name) throw invalid(`the username ${username} names a domain and no user`);
  const at = name.lastIndexOf('@');
  if (at > 0 && at < name.length - 1) return { name: name.slice(0, at), qualifier: name.slice(at + 1), isSuffix: true };
  return { name, qualifier: (domain ?? username.slice(0, Math.max(0, slash))) || undefined, isSuffix: false };
}

function credentialOf(options: ConnectOptions, { keytab, credentialCache, allowNtlm }: KerberosOptions): Credential {
  const { password, ntHash, anonymous } = options;
  if (anonymous) throw invalid('an anonymous login cannot use Kerberos');
  if (ntHash !== undefined) throw invalid('Kerberos cannot use an ntHash: its AES keys are made from the password');
  if (Number(password !== undefined) + Number(Boolean(keytab)) + Number(Boolean(credentialCache)) !== 1) {
    throw invalid('Kerberos needs exactly one of password, kerberos.keytab and kerberos.credentialCache');
  }
  const user = userOf(options);
  if (password !== undefined) {
    if (!user) throw invalid('a password needs a username');
    return { kind: 'password', user, password };
  }
  if (allowNtlm) throw invalid('kerberos.allowNtlm needs a password');
  if (keytab) return { kind: 'keytab', user, path: keytab };
  return { kind: 'cache', user, path: typeof credentialCache === 'string' ? credentialCache : undefined };
}

export function parseKerberos(options: ConnectOptions, kerberos: KerberosOptions, timeout: number): KerberosSettings {
  const { realm, kdc = [], configFile } = kerberos;
  if (realm !== undefined && !/^[^\0/\\@:]+$/.test(realm)) {
    throw invalid(`kerberos.realm must be a name such as CORP.EXAMPLE, not '${realm}'`);
  }
  const kdcs = [kdc].flat().map((each) => {
    const parsed = parseKdc(each);
    if (!parsed) throw invalid(`kerberos.kdc must be host or host:port, not '${each}'`);
    return parsed;
  });
  return { credential: credentialOf(options, kerberos), realm: realm?.toUpperCase(), kdcs, configFile, timeout };
}
