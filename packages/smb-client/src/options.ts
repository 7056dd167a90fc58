// What a caller passes to connect, checked once and turned into settings that can't be wrong.
import type { Abortable } from './abort.js';
import { KerberosAuthenticator } from './auth/kerberos/authenticator.js';
import { type KerberosOptions, parseKerberos } from './auth/kerberos/options.js';
import type { Authenticator } from './auth/mechanism.js';
import { hashPassword, Ntlm, type NtlmCredentials } from './auth/ntlm.js';
import { SmbError } from './errors.js';
import { DIALECTS, type Dialect, isSmb3 } from './wire/negotiate.js';

/** How to log in, and how to protect the connection. `signal` aborts the connecting only. */
export interface ConnectOptions extends Abortable {
  /** `name`, `DOMAIN\name` or `name@realm`. */
  username?: string | undefined;
  password?: string | undefined;
  /** In place of the password: its NT hash, as 16 bytes or 32 hex digits. */
  ntHash?: string | Uint8Array | undefined;
  /** The domain or workgroup. With it, `username` is sent just as it is given. */
  domain?: string | undefined;
  /** Log in with Kerberos, not NTLM. */
  kerberos?: KerberosOptions | undefined;
  /** Accept being treated as a guest. Without a `username`, log in as `Guest`. Guests can't sign or encrypt. */
  guest?: boolean | undefined;
  /** Log in as nobody, in a null session. */
  anonymous?: boolean | undefined;
  /** `'auto'`, the default, signs if the server demands it. An encrypted message needs no signature. */
  signing?: 'auto' | 'required' | undefined;
  /** `'auto'`, the default, encrypts if the server or the share asks for it. */
  encryption?: 'auto' | 'required' | undefined;
  /** By default `'2.0.2'`. */
  minDialect?: Dialect | undefined;
  /** By default `'3.1.1'`. */
  maxDialect?: Dialect | undefined;
  /** By default, the port in the URL, or 445. Servers that DFS refers to are reached on the same port. */
  port?: number | undefined;
  /** Where to connect, in place of looking up the host's name. */
  address?: string | undefined;
  /** Milliseconds that the server has to answer a request. By default 60,000. */
  timeout?: number | undefined;
  /** Milliseconds that the server has to take the connection, and a KDC to answer. By default 10,000, or `timeout` if that is less. */
  connectTimeout?: number | undefined;
  /** Milliseconds between the echoes that keep an idle connection open. By default 60,000; 0 sends none. */
  keepAlive?: number | undefined;
}

export interface Settings {
  authenticator: Authenticator;
  allowGuest: boolean;
  requireSigning: boolean;
  requireEncryption: boolean;
  dialects: Dialect[];
  port: number;
  timeout: number;
  connectTimeout: number;
  keepAlive: number;
}

const LONGEST_TIMER = 2 ** 31 - 1;

const invalid = (reason: string) => new SmbError('EINVAL', reason);

function oneOf<Value extends string>(name: string, value: Value, allowed: readonly Value[]): Value {
  if (allowed.includes(value)) return value;
  throw invalid(`${name} must be one of ${allowed.map((each) => `'${each}'`).join(', ')}, not '${value}'`);
}

function inRange(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw invalid(`${name} must be a whole number from ${min} to ${max}, not ${value}`);
}

function ntHashOf({ password, ntHash, guest }: ConnectOptions): Buffer {
  if (ntHash === undefined) {
    if (password === undefined && !guest) throw invalid('a username needs a password or an ntHash');
    return hashPassword(password ?? '');
  }
  if (password !== undefined) throw invalid('give a password or an ntHash, not both');
  const hex = typeof ntHash === 'string' ? ntHash : Buffer.from(ntHash).toString('hex');
  if (!/^[0-9a-f]{32}$/i.test(hex)) throw invalid('ntHash must be 16 bytes or 32 hex digits');
  return Buffer.from(hex, 'hex');
}

function ntlmCredentials(options: ConnectOptions): NtlmCredentials {
  const { anonymous, guest, password, ntHash } = options;
  if (anonymous) {
    if (options.username) throw invalid('an anonymous login takes no username');
    return { username: '', domain: '', hash: undefined, integrity: false };
  }
  const name = options.username || (guest ? 'Guest' : '');
  const split = options.domain === undefined ? name.indexOf('\\') : -1;
  const username = name.slice(split + 1);
  const domain = options.domain ?? name.slice(0, Math.max(0, split));
  if (!username) throw invalid('give a username, or ask for a guest or anonymous login');
  // A server written in C would read the name only up to the NUL, and log in someone else.
  if (`${username}${domain}`.includes('\0')) throw invalid('a username or domain must not contain a NUL character');
  return { username, domain, hash: ntHashOf(options), integrity: !guest || Boolean(password || ntHash) };
}

function ntlmAuthenticator(options: ConnectOptions): Authenticator {
  const credentials = ntlmCredentials(options);
  return { begin: async (host) => new Ntlm(credentials, host) };
}

function authenticatorOf(options: ConnectOptions, connectTimeout: number): Authenticator {
  const { kerberos } = options;
  if (!kerberos) return ntlmAuthenticator(options);
  const settings = parseKerberos(options, kerberos, connectTimeout);
  return new KerberosAuthenticator(settings, kerberos.allowNtlm ? ntlmAuthenticator(options) : undefined);
}

function dialectsOf({ minDialect = '2.0.2', maxDialect = '3.1.1' }: ConnectOptions): Dialect[] {
  const all = Object.keys(DIALECTS) as Dialect[];
  const from = all.indexOf(oneOf('minDialect', minDialect, all));
  const to = all.indexOf(oneOf('maxDialect', maxDialect, all));
  if (from > to) throw invalid(`minDialect ${minDialect} is later than maxDialect ${maxDialect}`);
  return all.slice(from, to + 1);
}

export function parseOptions(options: ConnectOptions): Settings {
  const { timeout = 60_000, connectTimeout = Math.min(timeout, 10_000), keepAlive = 60_000, port = 445 } = options;
  const required = (name: 'signing' | 'encryption') =>
    oneOf(name, options[name] ?? 'auto', ['auto', 'required']) === 'required';
  const settings: Settings = {
    authenticator: authenticatorOf(options, connectTimeout),
    allowGuest: Boolean(options.guest || options.anonymous),
    requireSigning: required('signing'),
    requireEncryption: required('encryption'),
    dialects: dialectsOf(options),
    port: inRange('port', port, 1, 65_535),
    timeout: inRange('timeout', timeout, 1, LONGEST_TIMER),
    connectTimeout: inRange('connectTimeout', connectTimeout, 1, LONGEST_TIMER),
    keepAlive: inRange('keepAlive', keepAlive, 0, LONGEST_TIMER),
  };
  if (settings.requireEncryption && !settings.dialects.some(isSmb3)) {
    throw invalid('encryption needs a maxDialect of 3.0 or later');
  }
  return settings;
}
