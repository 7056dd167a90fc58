// The check against an LDAP directory, which comes before the file server's.
import { type Client, type DN, type Entry, Filter, FilterParser, ResultCodeError, type SearchOptions } from 'ldapts';
import type { LdapOptions } from '../options.js';
import { DEFAULT_TIMEOUT_SECONDS, withConnection } from './ldap-connection.js';
import { checkPattern, fill } from './login-name.js';

export type LdapStep = 'connect' | 'service bind' | 'user search' | 'user bind' | 'entry' | 'groups';

export class LdapError extends Error {
  override readonly name = 'LdapError';
  readonly step: LdapStep;
  /** The directory answered, and does not let this login in. Otherwise the fault is not the user's. */
  readonly refused: boolean;

  constructor(step: LdapStep, refused: boolean, reason: string, cause?: unknown) {
    super(`LDAP ${step}: ${reason}`, cause === undefined ? undefined : { cause });
    this.step = step;
    this.refused = refused;
  }
}

export interface DirectoryUser {
  readonly dn: string;
  /** The value of `homeAttribute`. */
  readonly home: string | undefined;
}

const DEFAULTS = {
  direct: { groupBase: 'ou=Groups,%b', groupFilter: '(&(objectClass=posixGroup)(cn=%g)(memberUid=%u))' },
  // The rule with the long number is Active Directory's for nested groups. Elsewhere it matches nothing.
  search: {
    groupBase: '%b',
    groupFilter: '(&(sAMAccountName=%g)(|(member=%D)(member:1.2.840.113556.1.4.1941:=%D)))',
  },
};

// RFC 4511 appendix A. Besides invalidCredentials, servers answer these for an account that is missing or locked:
// constraintViolation, noSuchObject, invalidDNSyntax, inappropriateAuthentication, unwillingToPerform.
const BIND_REFUSALS = [49, 19, 32, 34, 48, 53];
const NO_ENTRY = [32, 50];
const SIZE_LIMIT_EXCEEDED = 4;

const hasResult = (error: unknown, codes: number[]) => error instanceof ResultCodeError && codes.includes(error.code);

const reasonOf = (error: unknown): string => {
  const { name, message, errors } = error as AggregateError;
  if (error instanceof ResultCodeError) return `${name}: ${message.trim()}`;
  return message || errors?.map(reasonOf).join('; ') || name;
};

/** RFC 4514 section 2.4. */
export const escapeDnValue = (value: string) =>
  value.replace(/["+,;<=>\\\0]|^[ #]| $/g, (character) => `\\${character.charCodeAt(0).toString(16).padStart(2, '0')}`);

/** ldapts takes a string such as `EXTERNAL` for a SASL mechanism, and a user could have that name. */
const asDn = (dn: string) => ({ toString: () => dn }) as DN;

function valuesOf(entry: Entry | undefined, attribute: string | undefined): string[] {
  const found = Object.entries(entry ?? {}).find(([name]) => name.toLowerCase() === attribute?.toLowerCase());
  return [found?.[1] ?? []].flat().map(String);
}

function checkFilter(key: string, filter: string, allowed: string, needed: string): string {
  checkPattern(key, filter, allowed, needed);
  try {
    FilterParser.parseString(fill(filter, { u: 'x', g: 'x', D: 'x', b: 'x' }) as string);
  } catch (error) {
    throw new Error(`${key} is not an LDAP filter: ${reasonOf(error)}`);
  }
  return filter;
}

export class Directory {
  readonly #options: LdapOptions;
  readonly #userDn: string;
  readonly #userFilter: string;
  readonly #groupBase: string;
  readonly #groupFilter: string;
  readonly #attributes: string[];

  constructor(options: LdapOptions) {
    const { url, method = 'direct', bindDn, bindPassword, homeAttribute } = options;
    if (!/^ldaps?:\/\/[^/]/i.test(url) || !URL.canParse(url)) {
      throw new Error('auth.ldap.url must start with ldap:// or ldaps:// and name a host.');
    }
    if (!Object.hasOwn(DEFAULTS, method)) throw new Error('auth.ldap.method must be direct or search.');
    if (bindDn && !bindPassword) throw new Error('auth.ldap.bindDn needs auth.ldap.bindPassword.');
    const {
      userDn = 'uid=%u,ou=Users,%b',
      userFilter = '(sAMAccountName=%u)',
      groupBase = DEFAULTS[method].groupBase,
      groupFilter = DEFAULTS[method].groupFilter,
    } = options;
    this.#options = options;
    this.#userDn = checkPattern('auth.ldap.userDn', userDn, 'ub', 'u');
    this.#userFilter = checkFilter('auth.ldap.userFilter', userFilter, 'ub', 'u');
    this.#groupBase = fill(checkPattern('auth.ldap.groupBase', groupBase, 'b'), { b: options.baseDn }) as string;
    this.#groupFilter = checkFilter('auth.ldap.groupFilter', groupFilter, 'uDgb', 'uD');
    this.#attributes = homeAttribute ? ['uid', homeAttribute] : ['uid'];
  }

  /** All that can be tried without a user: connecting, TLS and the service account. */
  async checkService(): Promise<void> {
    await this.#run(async (client, enter) => {
      await this.#bindService(client, enter);
      // Any answer shows that the connection works, even a refusal to show the root.
      await this.#search(client, '', { scope: 'base', attributes: ['1.1'] }).catch((error) => {
        if (!(error instanceof ResultCodeError)) throw error;
      });
    });
  }

  /** Resolves if the password is right and the user is in one of the groups. Rejects with an LdapError. */
  async check(name: string, password: string): Promise<DirectoryUser> {
    // RFC 4513 section 5.1.2: such a bind can succeed without proving anything.
    if (password === '') throw new LdapError('user bind', true, 'the password is empty');
    const { method, baseDn, groups = [], homeAttribute } = this.#options;
    return this.#run(async (client, enter) => {
      let entry: Entry | undefined;
      if (method === 'search') {
        await this.#bindService(client, enter);
        enter('user search');
        entry = await this.#findUser(client, name);
      }
      const dn = entry?.dn ?? (fill(this.#userDn, { u: escapeDnValue(name), b: baseDn }) as string);
      enter('user bind');
      await client.bind(asDn(dn), password).catch((error) => {
        throw hasResult(error, BIND_REFUSALS) ? new LdapError('user bind', true, reasonOf(error), error) : error;
      });

      if (groups.length > 0 || (homeAttribute && !entry)) {
        await this.#bindService(client, enter);
        enter('entry');
        // Active Directory also binds names that are no DN, such as user@domain.
        entry ??= await (dn.includes('=') ? this.#readEntry(client, dn) : this.#findUser(client, name));
      }
      if (groups.length > 0) {
        enter('groups');
        // memberUid is compared by case, although the bind was not.
        const spelled = valuesOf(entry, 'uid').find((uid) => uid.toLowerCase() === name.toLowerCase()) ?? name;
        await this.#checkGroups(client, groups, spelled, entry?.dn ?? dn);
      }
      return { dn: entry?.dn ?? dn, home: valuesOf(entry, homeAttribute)[0] };
    });
  }

  /** Gives a failure the name of the step that it happened in. */
  async #run<T>(steps: (client: Client, enter: (step: LdapStep) => void) => Promise<T>): Promise<T> {
    let step: LdapStep = 'connect';
    try {
      return await withConnection(this.#options, (client) =>
        steps(client, (next) => {
          step = next;
        }),
      );
    } catch (error) {
      if (error instanceof LdapError) throw error;
      throw new LdapError(error instanceof ResultCodeError ? step : 'connect', false, reasonOf(error), error);
    }
  }

  async #bindService(client: Client, enter: (step: LdapStep) => void): Promise<void> {
    const { bindDn, bindPassword } = this.#options;
    if (!bindDn) return;
    enter('service bind');
    await client.bind(asDn(bindDn), bindPassword);
  }

  /** By itself, ldapts tells the directory to give up after 10 seconds. */
  #search(client: Client, base: string, options: SearchOptions) {
    const timeLimit = Math.ceil(this.#options.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS);
    return client.search(base, { ...options, timeLimit });
  }

  #filter(pattern: string, values: Record<string, string>): string {
    const escaped = Object.entries({ ...values, b: this.#options.baseDn }).map(([k, v]) => [k, Filter.escape(v)]);
    return fill(pattern, Object.fromEntries(escaped)) as string;
  }

  async #findUser(client: Client, name: string): Promise<Entry> {
    const filter = this.#filter(this.#userFilter, { u: name });
    const refusal = (count: string) => new LdapError('user search', true, `${count} entry matches ${filter}`);
    // Given a sizeLimit, ldapts would not tell that the directory's own limit has cut the result.
    const { searchEntries } = await this.#search(client, this.#options.baseDn, {
      filter,
      attributes: this.#attributes,
    }).catch((error) => Promise.reject(hasResult(error, [SIZE_LIMIT_EXCEEDED]) ? refusal('more than one') : error));
    const [entry, rival] = searchEntries;
    if (!entry?.dn || rival) throw refusal(rival ? 'more than one' : 'no');
    return entry;
  }

  async #readEntry(client: Client, dn: string): Promise<Entry | undefined> {
    try {
      return (await this.#search(client, dn, { scope: 'base', attributes: this.#attributes })).searchEntries[0];
    } catch (error) {
      if (!hasResult(error, NO_ENTRY)) throw error;
      return undefined;
    }
  }

  async #checkGroups(client: Client, groups: readonly string[], name: string, dn: string): Promise<void> {
    for (const group of groups) {
      const filter = this.#filter(this.#groupFilter, { u: name, D: dn, g: group });
      const { searchEntries } = await this.#search(client, this.#groupBase, {
        filter,
        attributes: ['1.1'],
        sizeLimit: 1,
      });
      if (searchEntries.length > 0) return;
    }
    throw new LdapError('groups', true, `${dn} is in none of the groups ${groups.join(', ')}`);
  }
}
