// smbclient's flags, as options for the library.
import { dialectOfProtocol, readTextFile, settingsFromSmbConf } from '@smbdav/config/internal';
import type { ClientOptions } from '@smbdav/smb-client';
import { CommandError, printWarning } from '../messages.js';
import { askPassword } from '../terminal.js';

export interface SmbFlags {
  list?: string;
  command?: string;
  directory?: string;
  grepable?: boolean;
  user?: string;
  password?: string;
  pwNtHash?: boolean;
  /** False with `--no-pass`. */
  pass: boolean;
  workgroup?: string;
  authenticationFile?: string;
  useKerberos?: 'required' | 'desired' | 'off';
  useKrb5Ccache?: string;
  realm?: string;
  port?: string;
  ipAddress?: string;
  maxProtocol?: string;
  clientProtection?: 'sign' | 'encrypt' | 'off';
  configfile?: string;
  timeout?: string;
}

type Login = { username?: string | undefined; password?: string | undefined; domain?: string | undefined };

/** `[DOMAIN/]user[%password]`, with either slash. The password may hold anything. */
function parseUser(text: string): Login {
  const [, domain, username, password] = /^(?:([^%/\\]*)[/\\])?([^%]*)(?:%(.*))?$/s.exec(text) ?? [];
  return { domain, username, password };
}

function readAuthenticationFile(file: string): Login {
  const values = new Map<string, string>();
  for (const line of readTextFile(file, '-A').split('\n')) {
    const [, name, value = ''] = /^\s*(\w+)\s*=[ \t]*(.*)$/.exec(line) ?? [];
    if (name) values.set(name.toLowerCase(), value);
  }
  const user = values.get('username');
  if (user === undefined && !values.has('password')) {
    throw new CommandError(`${file} has neither a "username = " nor a "password = " line.`);
  }
  const login = user === undefined ? {} : parseUser(user.trim());
  return {
    username: login.username,
    password: values.get('password') ?? login.password,
    domain: login.domain ?? values.get('domain')?.trim(),
  };
}

function loginOf(flags: SmbFlags, workgroup: string | undefined) {
  const { USER, LOGNAME } = process.env;
  const typed = flags.user === undefined ? {} : parseUser(flags.user);
  const file = flags.authenticationFile === undefined ? {} : readAuthenticationFile(flags.authenticationFile);
  const named = typed.username ?? file.username;
  const own = named === undefined ? parseUser(USER ?? LOGNAME ?? '') : {};
  const username = named ?? own.username;
  const domain = typed.domain ?? flags.workgroup ?? file.domain ?? own.domain ?? workgroup;
  const given = flags.password ?? typed.password ?? file.password ?? own.password ?? process.env.PASSWD;
  return { named, username, domain, given };
}

const prompt = (username: string, domain: string | undefined) =>
  askPassword(domain ? `${domain}\\${username}` : username);

/** With a password, or a user whose password can be asked for, the KDC is asked. Otherwise kinit's tickets are used. */
async function kerberosCredentials(flags: SmbFlags, configuredRealm: string | undefined) {
  if (flags.useKerberos === 'off') throw new CommandError('--use-krb5-ccache cannot go with --use-kerberos=off.');
  if (flags.pwNtHash) throw new CommandError('Kerberos needs the password itself, not --pw-nt-hash.');
  const { named, username, domain, given } = loginOf(flags, undefined);
  const realm = flags.realm ?? configuredRealm;
  if (flags.useKrb5Ccache !== undefined || (given === undefined && (named === undefined || !flags.pass))) {
    return { username: named, kerberos: { realm, credentialCache: flags.useKrb5Ccache ?? true } };
  }
  if (!username) throw new CommandError('no user name. Give one with -U.');
  const password = given ?? (await prompt(username, domain));
  return { username, domain, password, kerberos: { realm, allowNtlm: flags.useKerberos === 'desired' } };
}

async function ntlmCredentials(flags: SmbFlags, workgroup: string | undefined) {
  const { named, username, domain, given } = loginOf(flags, workgroup);
  if (named === '' || (named === undefined && given === undefined && !flags.pass)) return { anonymous: true };
  if (!username) throw new CommandError('no user name. Give one with -U, or use -N to log in anonymously.');
  const password = given ?? (flags.pass ? await prompt(username, domain) : '');
  if (flags.pwNtHash && !/^[\da-f]{32}$/i.test(password)) {
    throw new CommandError('with --pw-nt-hash the password must be 32 hexadecimal digits.');
  }
  // As with smbclient, a server may let an unknown user in as a guest. The caller says so when it does.
  return { username, domain, guest: true, ...(flags.pwNtHash ? { ntHash: password } : { password }) };
}

function wholeNumber(flag: string, text: string | undefined, most: number): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new CommandError(`${flag} must be a number from 1 to ${most}, not '${text}'.`);
}

function maxDialect(name: string | undefined) {
  if (name === undefined) return undefined;
  const dialect = dialectOfProtocol(name);
  if (dialect && dialect !== 'SMB1') return dialect;
  const problem = dialect ? 'is SMB1, which is not supported' : 'is not a protocol';
  throw new CommandError(`-m ${name} ${problem}. Use SMB2, SMB3, SMB2_02, SMB2_10, SMB3_00, SMB3_02 or SMB3_11.`);
}

export async function clientOptions(flags: SmbFlags, host: string, port?: number): Promise<ClientOptions> {
  const conf = flags.configfile === undefined ? undefined : settingsFromSmbConf(flags.configfile, '-s', printWarning);
  const configured = <Key extends keyof ClientOptions>(key: Key) =>
    conf?.get(`smb.${key}`)?.value as ClientOptions[Key];
  const required = (yes: boolean) => (yes ? 'required' : 'auto');
  const protection = flags.clientProtection;
  const seconds = wholeNumber('-t', flags.timeout, 86_400);
  const kerberos = (flags.useKerberos ?? 'off') !== 'off' || flags.useKrb5Ccache !== undefined;
  const realm = conf?.get('auth.kerberos.realm')?.value as string | undefined;
  return {
    host,
    port: wholeNumber('-p', flags.port, 65_535) ?? port,
    address: flags.ipAddress,
    timeout: seconds && seconds * 1000,
    minDialect: configured('minDialect'),
    maxDialect: maxDialect(flags.maxProtocol) ?? configured('maxDialect'),
    signing: protection ? required(protection === 'sign') : configured('signing'),
    encryption: protection ? required(protection === 'encrypt') : configured('encryption'),
    ...(await (kerberos ? kerberosCredentials(flags, realm) : ntlmCredentials(flags, configured('domain')))),
  };
}
