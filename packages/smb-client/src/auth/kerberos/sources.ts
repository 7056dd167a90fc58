// Where a first ticket comes from: a password, a keytab or a credential cache.
import { ETYPES, stringToKey } from '../../crypto/aes-cts.js';
import { SmbError } from '../../errors.js';
import { hasStatus } from '../../wire/status.js';
import { NameType, nameOf, type Principal, sameName } from './asn1.js';
import { kerberosError, wrongPassword } from './errors.js';
import type { Exchanges, Secret } from './exchanges.js';
import { defaultCacheName, readCache, readKeytab } from './files.js';
import type { Krb5Conf } from './krb5-conf.js';
import type { Ticket } from './messages.js';
import type { KerberosSettings, UserName } from './options.js';

export interface Source {
  /** The realm whose KDC is asked first. */
  realm: string;
  /** Gets new tickets. A password or a keytab gives a TGT; a cache gives all that it holds. */
  fetch(exchanges: Exchanges): Promise<Ticket[]>;
  /** Set for a cache, which has no secret to log in with again: what to throw once its tickets are over. */
  exhausted?: () => SmbError;
}

/** RFC 3962 4. Fewer would make the password easier to guess, and a great many would stall the client. */
const DEFAULT_ITERATIONS = 4096;
const MAX_ITERATIONS = 1 << 21;

/** `user` in `realm`, as the KDC must be asked for it. */
function principalOf({ name, qualifier, isSuffix }: UserName, realm: string, conf: Krb5Conf): Principal {
  const plain = { type: NameType.PRINCIPAL, parts: name.split('/'), realm };
  if (!qualifier || sameName(qualifier, realm)) return plain;
  if (conf.kdcs(qualifier).length > 0) return { ...plain, realm: qualifier.toUpperCase() };
  if (!isSuffix && sameName(qualifier, realm.split('.')[0] ?? '')) return plain;
  // RFC 6806 5: only the KDC knows its domain's short name, its users' other suffixes and the domains that it trusts.
  return { type: NameType.ENTERPRISE, parts: [`${name}@${qualifier}`], realm };
}

/** Whether `principal` is this user. A short domain name can't be checked against a realm. */
function isUser(principal: Principal, user: UserName | undefined, realm: string | undefined): boolean {
  const wanted = user?.isSuffix ? user.qualifier : realm;
  return (!user || sameName(principal.parts.join('/'), user.name)) && (!wanted || sameName(principal.realm, wanted));
}

function passwordSource(user: UserName, password: string, given: string | undefined, conf: Krb5Conf): Source {
  const typed = user.qualifier?.includes('.') ? user.qualifier.toUpperCase() : undefined;
  const realm = given ?? typed ?? conf.defaultRealm;
  if (!realm) {
    throw kerberosError('no realm is known: give one, log in as user@realm, or set default_realm in krb5.conf');
  }
  const secret: Secret = {
    etypes: ETYPES,
    key(etype, recipe, client) {
      const { salt = Buffer.from(client.realm + client.parts.join('')), iterations = DEFAULT_ITERATIONS } =
        recipe ?? {};
      if (iterations < DEFAULT_ITERATIONS || iterations > MAX_ITERATIONS) {
        const range = `${DEFAULT_ITERATIONS} to ${MAX_ITERATIONS}`;
        throw new SmbError('ESECURITY', `the KDC asks for ${iterations} rounds of password hashing, outside ${range}`);
      }
      return stringToKey(etype, password, salt, iterations);
    },
  };
  const principal = principalOf(user, realm, conf);
  return {
    realm,
    fetch: async (exchanges) => [
      await exchanges.logIn(principal, secret).catch((error) => {
        // Some KDCs say this of a suffix that they don't know, where others know no such user.
        const unknown = principal.type === NameType.ENTERPRISE && error.status === 'KDC_ERR_WRONG_REALM';
        throw unknown ? wrongPassword() : error;
      }),
    ],
  };
}

async function keytabSource(path: string, user: UserName | undefined, realm: string | undefined): Promise<Source> {
  const all = (await readKeytab(path)).map((entry) => entry.principal);
  const candidates = all.filter((each) => isUser(each, user, realm));
  // A machine's keytab lists its services too, and Active Directory lets only the account itself log in.
  const principal = candidates.find(({ parts }) => parts.length === 1) ?? candidates[0];
  if (!principal) {
    const held = [...new Set(all.map(nameOf))].join(', ') || 'nobody';
    throw kerberosError(
      `the keytab ${path} has no key for ${user?.name ?? 'a user'}${realm ? ` in ${realm}` : ''}, but for ${held}`,
    );
  }
  const name = nameOf(principal);
  return {
    realm: principal.realm,
    async fetch(exchanges) {
      // Read each time, since keys are replaced while a program runs.
      const entries = (await readKeytab(path)).filter((entry) => nameOf(entry.principal) === name);
      const newest = entries.reduce((most, { version }) => Math.max(most, version), 0);
      const keys = entries.flatMap(({ key, version }) => (key && version === newest ? [key] : []));
      const secret: Secret = {
        etypes: keys.map(({ etype }) => etype),
        key: async (etype) => keys.findLast((key) => key.etype === etype) as (typeof keys)[number],
      };
      try {
        return [await exchanges.logIn(principal, secret)];
      } catch (error) {
        if (!hasStatus(error, 'LOGON_FAILURE')) throw error;
        throw new SmbError('EAUTH', `the KDC does not accept the key for ${name} in ${path}`, { status: error.status });
      }
    },
  };
}

async function cacheSource(path: string, user: UserName | undefined): Promise<Source> {
  const { principal } = await readCache(path);
  const name = nameOf(principal);
  if (!isUser(principal, user, undefined)) {
    throw kerberosError(`the credential cache ${path} belongs to ${name}, not to ${user?.name}`);
  }
  return {
    realm: principal.realm,
    // After a kinit as somebody else, open files must not change hands.
    fetch: async () => (await readCache(path)).tickets.filter(({ client }) => nameOf(client) === name),
    exhausted: () => new SmbError('EAUTH', `the tickets of ${name} in ${path} have expired or are not AES; run kinit`),
  };
}

export async function openSource({ credential, realm }: KerberosSettings, conf: Krb5Conf): Promise<Source> {
  switch (credential.kind) {
    case 'password':
      return passwordSource(credential.user, credential.password, realm, conf);
    case 'keytab':
      return keytabSource(credential.path, credential.user, realm);
    case 'cache':
      return cacheSource(credential.path ?? defaultCacheName(conf.defaultCache), credential.user);
  }
}
