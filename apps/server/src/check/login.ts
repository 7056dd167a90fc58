// What happens to a login before any SMB server sees it: the name patterns, LDAP, and the choice of a home.
import { isIPv6 } from 'node:net';
import type { Config } from '@smbdav/config';
import {
  type Account,
  Directory,
  Homes,
  LdapError,
  type LdapStep,
  LoginPatterns,
  type SmbLogin,
} from '@smbdav/dav-gateway/internal';
import { askPassword } from '../terminal.js';
import { attempt, failed, passed, skipped, warned } from './steps.js';

const LDAP_FIXES: Record<LdapStep, string> = {
  connect: 'Check auth.ldap.url and that the directory is up. If its certificate is refused, set auth.ldap.ca.',
  'service bind': 'Correct auth.ldap.bindDn or auth.ldap.bindPassword.',
  'user search': 'Check the user name, auth.ldap.baseDn and auth.ldap.userFilter.',
  'user bind': 'Check the password. With method direct, also check auth.ldap.baseDn and auth.ldap.userDn.',
  entry: "Let the user, or auth.ldap.bindDn, read the user's entry.",
  groups: 'Add the user to one of auth.ldap.groups, or correct auth.ldap.groupBase and auth.ldap.groupFilter.',
};

function ldapFailed(error: unknown): never {
  if (!(error instanceof LdapError)) throw error;
  return failed('ldap', error, LDAP_FIXES[error.step]);
}

/** Gives the user's home attribute, if there is one. */
async function askDirectory(directory: Directory, { auth }: Config, account: Account, password: string) {
  const { dn, home } = await directory.check(account.ldapName, password).catch(ldapFailed);
  passed('ldap', `${dn} may log in`);
  const attribute = auth.ldap?.homeAttribute;
  if (attribute && home === undefined) warned('ldap', `${dn} has no ${attribute} that can be read`);
  return home;
}

/** The gateway's own reading of these settings, which is stricter than the schema. */
export function loginRules(config: Config) {
  return attempt('config', 'Correct that setting.', () => ({
    patterns: new LoginPatterns(config),
    homes: new Homes(config),
    directory: config.auth.ldap && new Directory(config.auth.ldap),
  }));
}

/** Gives the login that the servers would get, and the address of its home. */
export async function checkLogin(
  config: Config,
  { patterns, homes, directory }: ReturnType<typeof loginRules>,
  user: string | undefined,
): Promise<{ login?: SmbLogin; home?: string }> {
  if (directory) {
    await directory.checkService().catch(ldapFailed);
    passed('ldap', `${config.auth.ldap?.url} answers`);
  }
  if (user === undefined || config.auth.anonymous === 'only') {
    if (user !== undefined) skipped('login', `${user} is not tried, since auth.anonymous is only`);
    if (config.auth.anonymous === 'never') return {};
    return { login: { guest: true, username: '', domain: undefined, password: '' } };
  }

  const account = attempt('name', 'Type it so, or change the patterns under auth.', () => patterns.accountOf(user));
  const password = await askPassword(user);
  if (password === '') failed('login', 'the gateway refuses an empty password', 'Give the account a password.');
  const attribute = directory && (await askDirectory(directory, config, account, password));
  const login = { guest: false, username: account.username, domain: account.domain, password };
  const home = homes.of(account, attribute, (problem) => warned('home', problem));
  if (!home) return { login };
  const { host, port } = home.share.server;
  return { login, home: `//${isIPv6(host) ? `[${host}]` : host}:${port}/${home.share.name}/${home.path}` };
}
