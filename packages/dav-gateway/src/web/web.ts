// What browsers get beyond WebDAV: assets, signing in and out, and errors as pages.
import type { FastifyReply, FastifyRequest } from 'fastify';
import { parseBasic } from '../auth/basic.js';
import type { Credentials, Identity } from '../auth/identity.js';
import { DavError, notFound } from '../errors.js';
import type { Gateway } from '../gateway.js';
import { readBody } from '../http/request-body.js';
import { sendError } from '../http/response.js';
import { formatHref, parsePath } from '../protocol/path.js';
import { ignore, toDavError } from '../storage/errors.js';
import { sendAsset } from './assets.js';
import { sendPage } from './document.js';
import { errorPage, type LoginForm, loginPage, signedInPage } from './notices.js';
import { acceptsForm, formChallenge } from './office.js';
import { OFFICE_DONE, OFFICE_FORM, ownHref, ownNameOf } from './own-paths.js';
import { isBrowser, isFromPage, isPageVisit, queryOf, refuseOtherSites } from './requests.js';
import { secretOf, setCookie } from './session-cookie.js';
import type { SessionStore } from './session-store.js';
import { Sessions } from './sessions.js';
import type { Address, Visitor } from './view/model.js';

const MAX_FORM_BYTES = 16 * 1024;

/** A 401 must name a scheme. With Basic the browser would ask for a password, and keep it beyond any sign-out. */
const FORM_CHALLENGE = { 'www-authenticate': 'Cookie realm="smbdav"' };

const hasBasicLogin = (request: FastifyRequest) => Boolean(parseBasic(request.headers.authorization)?.name);
const redirect = (reply: FastifyReply, href: string) =>
  void reply.header('cache-control', 'no-store').redirect(href, 303);

export class Web {
  readonly #gateway: Gateway;
  readonly #sessions: Sessions;
  readonly #anonymous: 'never' | 'allow' | 'only';
  readonly #officeSignIn: boolean;

  constructor(gateway: Gateway, store: SessionStore) {
    const { web: { sessionHours = 12, officeSignIn = false } = {}, auth } = gateway.options;
    if (!(sessionHours > 0 && Number.isFinite(sessionHours))) throw new Error('web.sessionHours must be above 0.');
    this.#gateway = gateway;
    this.#sessions = new Sessions(store, Math.ceil(sessionHours * 3_600_000));
    this.#anonymous = auth?.anonymous ?? 'never';
    this.#officeSignIn = officeSignIn && this.#anonymous !== 'only';
  }

  /** The login of the session that the request's cookie names. */
  async loginOf(request: FastifyRequest): Promise<Credentials | undefined> {
    const secret = secretOf(request);
    if (secret === undefined) return undefined;
    refuseOtherSites(request);
    return this.#sessions.find(secret);
  }

  visitorOf(request: FastifyRequest, identity: Identity | undefined): Visitor {
    if (this.#anonymous === 'only') return {};
    if (identity?.guest) return { may: 'sign-in' };
    return { name: identity?.id, may: secretOf(request) && !hasBasicLogin(request) ? 'sign-out' : undefined };
  }

  /** Answers the requests that come before any login. False for all others. */
  async answer(request: FastifyRequest, reply: FastifyReply): Promise<boolean> {
    const { method, url } = request;
    if (method === 'OPTIONS') {
      // This is the request with which Office finds out how to sign in.
      const asks = this.#anonymous === 'never' && this.#wantsOfficeForm(request);
      if (asks && !(await this.loginOf(request))) throw new DavError(401, 'Sign in.');
      return false;
    }
    if (method !== 'GET' && method !== 'HEAD' && method !== 'POST') return false;
    const own = url.includes('smbdav/') ? ownNameOf(url, this.#gateway.base) : undefined;
    if (own !== undefined) {
      await this.#answerOwn(request, reply, own);
      return true;
    }
    if (!url.includes('?')) return false;
    const query = queryOf(request);
    if (query.has('logout') && method === 'POST') await this.#signOut(request, reply);
    else if (query.has('login')) await this.#signIn(request, reply, this.#hrefOf(request), false);
    else return false;
    return true;
  }

  /** Tells a browser or Office of an error in its own way. False for other clients. */
  async answerError(request: FastifyRequest, reply: FastifyReply, error: DavError, identity: Identity | undefined) {
    if (reply.raw.headersSent) return false;
    if (error.status === 401) return this.#askToSignIn(request, reply, error, identity);
    if (error.status === 507 && isFromPage(request)) {
      // The page shows the words, for which the XML form has no place.
      sendError(reply, new DavError(507, error.message));
      return true;
    }
    if (!isPageVisit(request)) return false;
    const mayPass = request.method === 'GET' && (error.status >= 500 || error.status === 423);
    const page = errorPage(
      this.#addressOf(request),
      this.visitorOf(request, identity),
      error,
      mayPass ? this.#hrefOf(request) : undefined,
    );
    sendPage(reply.headers(error.headers ?? {}), error.status, page);
    return true;
  }

  async #askToSignIn(request: FastifyRequest, reply: FastifyReply, error: DavError, identity: Identity | undefined) {
    if (hasBasicLogin(request)) return false;
    const { base } = this.#gateway;
    const secret = secretOf(request);
    const ended = secret !== undefined && (!identity || identity.guest);
    // A session whose password is no longer accepted must not keep trying it, or the account would be locked.
    if (ended) await this.#sessions.end(secret).catch(ignore);
    if (this.#wantsOfficeForm(request)) {
      const headers = formChallenge(request, ownHref(base, OFFICE_FORM), ownHref(base, OFFICE_DONE));
      sendError(reply, new DavError(403, 'Sign in with the form.', { headers }));
    } else if (isPageVisit(request)) {
      if (ended) setCookie(reply, base, '', 0);
      const problem = ended ? 'Your session has ended. Sign in again.' : identity && error.message;
      this.#sendForm(request, reply.headers(FORM_CHALLENGE), 401, {
        action: `${this.#hrefOf(request)}?login`,
        problem,
      });
    } else if (isFromPage(request) || (secret !== undefined && isBrowser(request))) {
      sendError(reply, new DavError(401, error.message, { headers: FORM_CHALLENGE }));
    } else {
      return false;
    }
    return true;
  }

  #wantsOfficeForm(request: FastifyRequest): boolean {
    return this.#officeSignIn && acceptsForm(request) && !hasBasicLogin(request) && this.#pathOf(request) !== undefined;
  }

  async #answerOwn(request: FastifyRequest, reply: FastifyReply, name: string): Promise<void> {
    const { base } = this.#gateway;
    if (this.#officeSignIn && name === OFFICE_FORM)
      return this.#signIn(request, reply, ownHref(base, OFFICE_DONE), true);
    if (this.#officeSignIn && name === OFFICE_DONE) {
      if (!(await this.loginOf(request))) return redirect(reply, ownHref(base, OFFICE_FORM));
      return sendPage(reply, 200, signedInPage({ base, path: [] }));
    }
    if (request.method === 'POST' || !sendAsset(request, reply, name)) throw notFound();
  }

  /** The form is posted to the URL that it leads on to, so there is no parameter with which to lead elsewhere. */
  async #signIn(request: FastifyRequest, reply: FastifyReply, next: string, forOffice: boolean): Promise<void> {
    const gateway = this.#gateway;
    const action = forOffice ? ownHref(gateway.base, OFFICE_FORM) : `${next}?login`;
    if (this.#anonymous === 'only') return redirect(reply, next);
    if (request.method !== 'POST') return this.#sendForm(request, reply, 200, { action });
    refuseOtherSites(request);
    const fields = new URLSearchParams((await readBody({ gateway, request, reply }, MAX_FORM_BYTES)).toString());
    const login = { name: fields.get('username')?.trim() ?? '', password: fields.get('password') ?? '' };
    try {
      await gateway.authenticator.logIn(login, request);
      await this.#sessions.end(secretOf(request) ?? '').catch(ignore);
      const secret = await this.#sessions.start(login);
      // Office's programs share a cookie only if it outlasts the dialog.
      setCookie(reply, gateway.base, secret, forOffice ? Math.ceil(this.#sessions.lifetimeMs / 1000) : undefined);
      redirect(reply, next);
    } catch (thrown) {
      const { status, message, headers } = toDavError(thrown);
      if (status === 500) throw thrown;
      reply.headers({ ...headers, ...(status === 401 && FORM_CHALLENGE) });
      this.#sendForm(request, reply, status, { action, name: login.name, problem: message });
    }
  }

  async #signOut(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    refuseOtherSites(request);
    const { base } = this.#gateway;
    // This browser forgets the session even if the store cannot be reached.
    setCookie(reply, base, '', 0);
    await this.#sessions.end(secretOf(request) ?? '');
    redirect(reply, formatHref(base, true));
  }

  #sendForm(request: FastifyRequest, reply: FastifyReply, status: number, form: LoginForm): void {
    const { base } = this.#gateway;
    const mayBeGuest = this.#anonymous === 'allow' && ownNameOf(request.url, base) === undefined;
    const guestHref = mayBeGuest ? formatHref(base, true) : undefined;
    sendPage(reply, status, loginPage({ base, path: [] }, { ...form, guestHref }));
  }

  /** Undefined for a URL that is malformed or outside the base path, where the cookie does not reach. */
  #pathOf({ url }: FastifyRequest): string[] | undefined {
    const { base } = this.#gateway;
    try {
      const names = parsePath(url);
      return this.#gateway.baseLengthOf(names) === base.length ? names.slice(base.length) : undefined;
    } catch {
      return undefined;
    }
  }

  #addressOf(request: FastifyRequest): Address {
    return { base: this.#gateway.base, path: this.#pathOf(request) ?? [] };
  }

  /** The request's own path, put together anew, so that it cannot name another site or leave the base path. */
  #hrefOf(request: FastifyRequest): string {
    const { base, path } = this.#addressOf(request);
    return formatHref([...base, ...path], path.length === 0 || /^[^?]*\/(\?|$)/.test(request.url));
  }
}
