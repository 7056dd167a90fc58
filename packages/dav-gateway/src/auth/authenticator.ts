// Turns credentials into a proved Identity: name patterns, throttle, LDAP, then a logon on a file server. The verdict
// on each name and password is remembered, so that an ordinary request costs one digest and one look-up.
import { hash, randomBytes } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { LRUCache } from 'lru-cache';
import { DavError } from '../errors.js';
import { Homes } from '../namespace/homes.js';
import type { Namespace } from '../namespace/namespace.js';
import type { DavGatewayOptions } from '../options.js';
import { hasCode, toDavError } from '../storage/errors.js';
import type { ServerAddress } from '../storage/location.js';
import type { SessionPool } from '../storage/pool.js';
import { auditLogin } from './audit.js';
import { parseBasic } from './basic.js';
import type { Credentials, Identity } from './identity.js';
import { Directory, LdapError } from './ldap.js';
import { type Account, LoginNameError, LoginPatterns } from './login-name.js';
import { prove } from './proof.js';
import { Throttle, type ThrottleStore, tooManyLogins } from './throttle.js';

export type { Credentials, Identity };

export const CHALLENGE = { 'www-authenticate': 'Basic realm="smbdav", charset="UTF-8"' };

/** Gives the credentials of the browser session that a request belongs to. It may throw a DavError. */
export type SessionLookup = (request: FastifyRequest) => Promise<Credentials | undefined> | Credentials | undefined;

interface Claim {
  readonly key: string;
  /** Undefined for a guest. */
  readonly account: Account | undefined;
  readonly password: string;
}

interface Accepted {
  readonly identity: Identity;
  /** The name that the throttle knows. */
  readonly user: string | undefined;
  readonly server: ServerAddress;
}

interface Refused {
  readonly until: number;
  readonly pauseMs: number;
  repeats: number;
}

const MAX_LOGINS = 10_000;
const MAX_PENDING = 1000;
const MAX_PASSWORD_LENGTH = 1024;
const MAX_RECHECK_SECONDS = 300;
const FIRST_PAUSE_MS = 30_000;
/** Enough for a client's parallel requests, which need the 401 to ask their user. */
const MAX_REPEATS = 20;

const GUEST: Claim = { key: 'guest', account: undefined, password: '' };

// One message for every cause, so that it tells nobody which accounts exist. The log has the cause.
const notAccepted = (cause?: unknown) => new DavError(401, 'The user name or password was not accepted.', { cause });
const logInFirst = () => new DavError(401, 'Log in with the user name and password that you use for the file server.');

/** A guest has no key, so whatever needs signing or encryption is closed to guests alone. */
const isClosedToGuests = ({ status, cause }: DavError) => status === 403 || hasCode(cause, 'ESECURITY');

export class Authenticator {
  /** Asked for a request that has no Basic login. */
  sessionLookup: SessionLookup | undefined;
  readonly #anonymous: 'never' | 'allow' | 'only';
  readonly #kerberos: boolean;
  readonly #recheckMs: number;
  readonly #patterns: LoginPatterns;
  readonly #homes: Homes;
  readonly #directory: Directory | undefined;
  readonly #throttle: Throttle;
  readonly #pool: SessionPool;
  readonly #namespace: Namespace;
  readonly #secret = randomBytes(32).toString('hex');
  readonly #accepted: LRUCache<string, Accepted>;
  readonly #refused = new LRUCache<string, Refused>({ max: MAX_LOGINS });
  readonly #pending = new Map<string, Promise<Identity>>();

  constructor(options: DavGatewayOptions, pool: SessionPool, namespace: Namespace, throttleStore: ThrottleStore) {
    const { anonymous = 'never', recheckSeconds = 240, kerberos, ldap, throttle } = options.auth ?? {};
    if (!['never', 'allow', 'only'].includes(anonymous))
      throw new Error('auth.anonymous must be never, allow or only.');
    if (!(recheckSeconds > 0 && recheckSeconds <= MAX_RECHECK_SECONDS)) {
      throw new Error(`auth.recheckSeconds must be above 0 and at most ${MAX_RECHECK_SECONDS}.`);
    }
    this.#anonymous = anonymous;
    this.#kerberos = kerberos !== undefined;
    this.#recheckMs = Math.ceil(recheckSeconds * 1000);
    this.#patterns = new LoginPatterns(options);
    this.#homes = new Homes(options);
    this.#directory = ldap && new Directory(ldap);
    this.#throttle = new Throttle(throttleStore, throttle);
    this.#pool = pool;
    this.#namespace = namespace;
    // Purging takes the password out of memory.
    this.#accepted = new LRUCache({ max: MAX_LOGINS, ttl: this.#recheckMs, ttlAutopurge: true });
    pool.onRefusal = (identity, server) => this.#withdraw(identity, server);
  }

  /** Who sent the request. `names` is its path below the top level, whose server is asked first. */
  async identify(request: FastifyRequest, names: readonly string[] = []): Promise<Identity> {
    if (this.#anonymous === 'only') return this.#admit(undefined, request, names, false);
    const typed = parseBasic(request.raw.headers.authorization);
    if (typed?.name) return this.#admit(typed, request, names, true);
    const remembered = await this.sessionLookup?.(request);
    if (!remembered && this.#anonymous === 'never') throw logInFirst();
    // Whoever holds a session is not guessing, so others' failures do not shut them out.
    return this.#admit(remembered, request, names, false);
  }

  /**
   * Checks a name and password from a form, just as a Basic login is checked. Throws a DavError: 401, 429 with
   * Retry-After, or 5xx if nobody could be asked. It never gives a guest.
   */
  async logIn(credentials: Credentials, request: FastifyRequest): Promise<Identity> {
    if (this.#anonymous === 'only') throw new DavError(403, 'This gateway takes no logins.');
    return this.#admit(credentials, request, [], true);
  }

  /** Whether a refusal should ask for a login instead. KDE only prompts on 401. */
  shouldChallenge(identity: Identity): boolean {
    return identity.guest && this.#anonymous === 'allow';
  }

  /** The error as a client should get it. `identity` is undefined if the login itself failed. */
  refusalFor(error: DavError, identity: Identity | undefined): DavError {
    if (this.#anonymous === 'only') {
      return error.status === 401 ? new DavError(403, 'The file server does not let guests in.') : error;
    }
    return identity && this.shouldChallenge(identity) && isClosedToGuests(error)
      ? new DavError(401, 'Guests may not do this. Log in.')
      : error;
  }

  close(): void {
    this.#accepted.clear();
  }

  #admit(
    credentials: Credentials | undefined,
    request: FastifyRequest,
    names: readonly string[],
    throttled: boolean,
  ): Identity | Promise<Identity> {
    const key = credentials ? this.#digest(credentials) : GUEST.key;
    const accepted = this.#accepted.get(key);
    if (accepted && performance.now() < accepted.identity.expires) {
      // Letting the right password through would let a blocked guesser go on guessing.
      const checked = throttled && accepted.user ? this.#throttle.checkInTurn(accepted.user, request) : undefined;
      return checked ? checked.then(() => accepted.identity) : accepted.identity;
    }
    const claim = credentials ? this.#claim(key, credentials, request) : GUEST;
    if (throttled && claim.account) this.#throttle.check(claim.account.typed.u, request);
    let pending = this.#pending.get(key);
    if (!pending) {
      this.#checkRefused(claim, throttled);
      pending = this.#attempt(claim, request, names, throttled).finally(() => this.#pending.delete(key));
      this.#pending.set(key, pending);
    }
    return pending;
  }

  /** An HMAC would cost each request a native object. No JSON array extends another, so a prefix is key enough. */
  #digest({ name, password }: Credentials): string {
    return hash('sha256', this.#secret + JSON.stringify([name, password]), 'base64');
  }

  #claim(key: string, { name, password }: Credentials, request: FastifyRequest): Claim {
    try {
      const account = this.#patterns.accountOf(name);
      // Servers take an empty password for a guest's, and those written in C stop reading at a NUL.
      if (password === '' || password.includes('\0') || password.length > MAX_PASSWORD_LENGTH) {
        throw new LoginNameError('The password is empty, too long, or has a NUL character.');
      }
      return { key, account, password };
    } catch (error) {
      if (!(error instanceof LoginNameError)) throw error;
      // The name is left out: what is no name at all may well be a password in the wrong field.
      auditLogin(request, undefined, { outcome: 'malformed', error });
      throw new DavError(401, error.message);
    }
  }

  /** A password that was just refused is not tried again, however often a client repeats it. */
  #checkRefused({ key, account }: Claim, throttled: boolean): void {
    const refused = this.#refused.get(key);
    const wait = (refused?.until ?? 0) - performance.now();
    if (!refused || wait <= 0) return;
    if (!account) throw logInFirst();
    throw throttled && ++refused.repeats > MAX_REPEATS ? tooManyLogins(wait) : notAccepted();
  }

  #noteRefusal(key: string): void {
    const pauseMs = Math.min(2 * (this.#refused.get(key)?.pauseMs ?? FIRST_PAUSE_MS / 2), this.#recheckMs);
    this.#refused.set(key, { until: performance.now() + pauseMs, pauseMs, repeats: 0 });
  }

  /** The server that vouched for a login has refused it since. */
  #withdraw(identity: Identity, server: ServerAddress): void {
    const accepted = this.#accepted.peek(identity.key);
    if (accepted?.identity !== identity || accepted.server.key !== server.key) return;
    this.#accepted.delete(identity.key);
    this.#noteRefusal(identity.key);
  }

  /** During an outage the remembered password still works and all others fail, so those must count as guesses. */
  #knowsOtherPassword({ account, password }: Claim): boolean {
    const user = account?.typed.u.toLowerCase();
    const other = (known: Accepted) => known.identity.password !== password && known.user?.toLowerCase() === user;
    return this.#accepted.find(other) !== undefined;
  }

  async #attempt(claim: Claim, request: FastifyRequest, names: readonly string[], throttled: boolean) {
    const { key, account } = claim;
    const user = account?.id ?? '';
    let giveBack: (() => Promise<void>) | undefined;
    try {
      if (throttled && account) giveBack = await this.#throttle.begin(account.typed.u, request.ip ?? '');
      if (this.#pending.size > MAX_PENDING) {
        throw new DavError(503, 'Too many logins are under way.', { headers: { 'retry-after': '5' } });
      }
      const accepted = await this.#verify(claim, request, names);
      this.#refused.delete(key);
      this.#accepted.set(key, accepted);
      auditLogin(request, user, { outcome: 'accepted', server: accepted.server.key });
      await giveBack?.();
      return accepted.identity;
    } catch (error) {
      const refused = hasCode(error, 'EAUTH') || (error instanceof LdapError && error.refused);
      if (refused || (!account && isClosedToGuests(toDavError(error)))) {
        this.#noteRefusal(key);
        auditLogin(request, user, { outcome: 'refused', error });
        throw account ? notAccepted(error) : logInFirst();
      }
      if (giveBack && !this.#knowsOtherPassword(claim)) await giveBack();
      const failure =
        error instanceof LdapError
          ? new DavError(503, 'The directory that checks logins is not available.', { cause: error })
          : toDavError(error);
      auditLogin(request, user, { outcome: failure.status === 429 ? 'throttled' : 'unavailable', error });
      throw failure;
    }
  }

  async #verify({ key, account, password }: Claim, request: FastifyRequest, names: readonly string[]) {
    const expires = performance.now() + this.#recheckMs;
    const entry = account && (await this.#directory?.check(account.ldapName, password));
    const home = account && this.#homes.of(account, entry?.home, (problem) => request.log.warn(problem));
    const { id = '', username = '', domain } = account ?? {};
    const identity: Identity = { id, key, guest: !account, username, domain, password, home, expires };
    const server = await prove(this.#pool, this.#namespace.serversFor(names, home), identity, {
      kerberos: this.#kerberos,
      knownGood: !account || entry !== undefined,
    });
    return { identity, user: account?.typed.u, server };
  }
}
