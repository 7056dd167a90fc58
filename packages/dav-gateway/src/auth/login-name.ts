// A typed login, `workgroup\user@domain`, and the patterns that make other names of it. Nothing here does I/O.
import type { DavGatewayOptions } from '../options.js';

export interface LoginName {
  readonly w: string | undefined;
  readonly u: string;
  readonly d: string | undefined;
}

/** The names that a login has on the file servers and in the directory. */
export interface Account {
  readonly typed: LoginName;
  readonly id: string;
  readonly username: string;
  readonly domain: string | undefined;
  readonly ldapName: string;
}

/** A login name that cannot be used. The message is fit for its user. */
export class LoginNameError extends Error {}

const MAX_LENGTH = 256;
const PARTS = /^(?:([^\\@]*)\\)?([^\\@]+)(?:@([^\\@]+))?$/;
// What would change the meaning of a path, and what servers drop or read as another name: outer spaces, a bare dot.
const UNSAFE = /[\p{Cc}\p{Cs}/:*?"<>|]|^\s|\s$|^[. ]+$/u;

export function parseLoginName(name: string): LoginName {
  const [, workgroup, u, d] = (name.length <= MAX_LENGTH && PARTS.exec(name.trim())) || [];
  if (!u) throw new LoginNameError('The user name must have the form user, DOMAIN\\user or user@domain.');
  // Windows writes .\user for an account that is in no domain.
  const w = workgroup && workgroup !== '.' ? workgroup : undefined;
  if ([w, u, d].some((part) => part !== undefined && UNSAFE.test(part))) {
    throw new LoginNameError('The user name has a character that no account name can have.');
  }
  return { w, u, d };
}

/** Replaces `%x` with `values.x` and `%%` with `%`, in one pass. Undefined if a value is missing. */
export function fill(pattern: string, values: object): string | undefined {
  let complete = true;
  const filled = pattern.replace(/%(.)/g, (_, letter: string) => {
    const value = letter === '%' ? '%' : (values as Record<string, string | undefined>)[letter];
    complete &&= value !== undefined;
    return value ?? '';
  });
  return complete ? filled : undefined;
}

export const placeholdersOf = (pattern: string) =>
  [...pattern.matchAll(/%(.?)/g)].map(([, letter = '']) => letter).filter((letter) => letter !== '%');

/** Throws unless the setting `key` has only `allowed` placeholders, and at least one of `needed`. */
export function checkPattern(key: string, pattern: string, allowed: string, needed = ''): string {
  const show = (letters: string) => [...letters].map((letter) => `%${letter}`);
  const used = placeholdersOf(pattern);
  if (used.some((letter) => letter === '' || !allowed.includes(letter))) {
    throw new Error(`${key} may hold only ${show(allowed).join(', ')}. Write a percent sign as %%.`);
  }
  if (needed && !used.some((letter) => needed.includes(letter))) {
    throw new Error(`${key} must hold ${show(needed).join(' or ')}, or it would be the same for all users.`);
  }
  return pattern;
}

function mustFill(pattern: string, typed: LoginName): string {
  const filled = fill(pattern, typed);
  if (filled !== undefined) return filled;
  const used = placeholdersOf(pattern);
  const form = `${used.includes('w') ? 'WORKGROUP\\' : ''}user${used.includes('d') ? '@domain' : ''}`;
  throw new LoginNameError(`The user name must have the form ${form}.`);
}

export class LoginPatterns {
  readonly #username: string;
  readonly #domain: string | undefined;
  readonly #ldap: string;
  readonly #defaultDomain: string | undefined;
  /** The spellings of the domain that a login without one is in. */
  readonly #ownDomain: readonly string[];

  constructor({ auth = {}, smb = {} }: DavGatewayOptions) {
    this.#username = checkPattern('auth.usernamePattern', auth.usernamePattern ?? '%u', 'wud', 'u');
    this.#domain = auth.domainPattern ? checkPattern('auth.domainPattern', auth.domainPattern, 'wud') : undefined;
    this.#ldap = checkPattern('auth.ldap.usernamePattern', auth.ldap?.usernamePattern ?? '%u', 'wud', 'u');
    this.#defaultDomain = smb.domain ?? undefined;
    this.#ownDomain = [smb.domain, auth.kerberos?.realm].flatMap((name) => name?.toLowerCase() ?? []);
  }

  /** @throws {LoginNameError} */
  accountOf(name: string): Account {
    const typed = parseLoginName(name);
    const filled = mustFill(this.#username, typed);
    const split = filled.indexOf('\\');
    const username = filled.slice(split + 1);
    // A principal name, user@domain, goes to the server with no domain beside it.
    const usual = username.includes('@') ? undefined : (typed.w ?? typed.d ?? this.#defaultDomain);
    const domain = this.#domain ? mustFill(this.#domain, typed) : split > 0 ? filled.slice(0, split) : usual;
    const foreign = domain && !this.#ownDomain.includes(domain.toLowerCase());
    const id = (foreign ? `${domain}\\${username}` : username).toLowerCase();
    return { typed, id, username, domain, ldapName: mustFill(this.#ldap, typed) };
  }
}
