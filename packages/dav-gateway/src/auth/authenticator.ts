import type { FastifyRequest } from 'fastify';
import { DavError } from '../errors.js';
import type { DavGatewayOptions } from '../options.js';
import { parseBasic } from './basic.js';

/** Who a request claims to be. The claim is proved when an SMB server accepts the credentials. */
export interface Identity {
  /** The same for every spelling of one login. It owns locks and appears in logs. */
  readonly id: string;
  readonly guest: boolean;
  readonly username: string;
  readonly domain: string | undefined;
  readonly password: string;
}

export const CHALLENGE = { 'www-authenticate': 'Basic realm="smbdav", charset="UTF-8"' };

const GUEST: Identity = { id: '', guest: true, username: '', domain: undefined, password: '' };

export class Authenticator {
  readonly #anonymous: 'never' | 'allow' | 'only';
  readonly #domain: string | undefined;

  constructor({ auth = {}, smb = {} }: DavGatewayOptions) {
    if (auth.ldap) throw new Error('auth.ldap is not supported');
    this.#anonymous = auth.anonymous ?? 'never';
    this.#domain = smb.domain ?? undefined;
  }

  async identify(request: FastifyRequest): Promise<Identity> {
    if (this.#anonymous === 'only') return GUEST;
    const login = parseBasic(request.raw.headers.authorization);
    if (!login?.name) {
      if (this.#anonymous === 'allow') return GUEST;
      throw new DavError(401, 'Log in with the user name and password that you use for the file server.');
    }
    const [, workgroup, username, suffix] = /^(?:([^\\]*)\\)?([^\\@]+)(?:@([^\\@]+))?$/.exec(login.name) ?? [];
    if (!username) throw new DavError(401, 'The user name must have the form user, DOMAIN\\user or user@domain.');
    const domain = workgroup || suffix || this.#domain;
    const id = (domain ? `${domain}\\${username}` : username).toLowerCase();
    return { id, guest: false, username, domain, password: login.password };
  }

  /** Whether a refusal should ask for a login instead. KDE only prompts on 401. */
  shouldChallenge(identity: Identity): boolean {
    return identity.guest && this.#anonymous === 'allow';
  }
}
