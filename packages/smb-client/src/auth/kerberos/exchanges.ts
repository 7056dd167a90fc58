// What a client asks of KDCs: the AS exchange (RFC 4120 3.1), the TGS exchange (3.3), and referrals (RFC 6806).
import { randomInt } from 'node:crypto';
import type { Etype, Key } from '../../crypto/aes-cts.js';
import { SmbError } from '../../errors.js';
import { NameType, nameOf, type Principal, sameName } from './asn1.js';
import { ErrorCode, kerberosError, refusal, wrongPassword } from './errors.js';
import { askKdcs, type Kdc, kdcsFromDns, type Patience, parseKdc } from './kdc.js';
import type { Krb5Conf } from './krb5-conf.js';
import {
  asRequest,
  decodeRecipes,
  KdcOption,
  type KdcReply,
  type KdcRequest,
  type KeyRecipe,
  type KrbError,
  offersTimestamp,
  openReply,
  type Ticket,
  tgsRequest,
  Usage,
} from './messages.js';

/** A password or a keytab. */
export interface Secret {
  etypes: readonly Etype[];
  key(etype: Etype, recipe: KeyRecipe | undefined, client: Principal): Promise<Key>;
}

const MAX_REFERRALS = 8;
/** The KDC cuts this down to what its policy allows. */
const DEFAULT_LIFETIME = 24 * 3_600_000;
/** Active Directory takes no TGT in its last two minutes, and a clock may be five minutes off. */
const SHORTEST_TGT = 15 * 60_000;

const PROOF_FAILED: number[] = [ErrorCode.KDC_ERR_PREAUTH_FAILED, ErrorCode.KRB_AP_ERR_BAD_INTEGRITY];

export const tgsOf = (realm: string, issuer = realm): Principal => ({
  type: NameType.SERVICE,
  parts: ['krbtgt', realm],
  realm: issuer,
});

/** The realm in which a ticket buys others, if it is a TGT. */
const realmOpenedBy = ({ server }: Ticket) => (server.parts[0] === 'krbtgt' ? server.parts[1] : undefined);

const tampered = () => new SmbError('ESECURITY', "the KDC's reply does not match the request: it was tampered with");
const endless = (name: string) => kerberosError(`the KDCs refer ${name} from one to the next without end`);

export class Exchanges {
  /** The KDC that answered last, by realm. */
  readonly #answering = new Map<string, Kdc>();
  readonly #conf: Krb5Conf;
  readonly #own: { realm: string; kdcs: Kdc[] };
  readonly #patience: Patience;

  /** `own` names the KDCs that the options give, and their realm. */
  constructor(conf: Krb5Conf, own: { realm: string; kdcs: Kdc[] }, patience: Patience) {
    this.#conf = conf;
    this.#own = own;
    this.#patience = patience;
  }

  /** Proves the secret, and gives a TGT. The proof is sent once, since each wrong one counts toward a lockout. */
  async logIn(name: Principal, secret: Secret): Promise<Ticket> {
    const etypes = this.#conf.etypes.filter((etype) => secret.etypes.includes(etype));
    if (etypes.length === 0) throw kerberosError(`there is no permitted AES key for ${nameOf(name)}`);
    const { request, answer: first } = await this.#findHome(name, etypes);
    const { client } = request;
    const keyOf = (type: number | undefined, recipes: KeyRecipe[], owner: Principal) => {
      const etype = etypes.find((each) => each === type);
      if (!etype) throw kerberosError(`the KDC has no AES key for ${nameOf(client)}`, 'KDC_ERR_ETYPE_NOSUPP');
      const recipe = recipes.find((each) => each.etype === etype);
      return secret.key(etype, recipe, owner);
    };

    let answer = first;
    let key: Key | undefined;
    let recipes: KeyRecipe[] = [];
    if ('code' in answer && answer.code === ErrorCode.KDC_ERR_PREAUTH_REQUIRED) {
      recipes = answer.data ? decodeRecipes(answer.data) : [];
      if (recipes.length === 0 && !offersTimestamp(answer)) throw refusal(answer, 'the KDC', nameOf(client));
      const offered = recipes.find((recipe) => etypes.some((etype) => etype === recipe.etype));
      key = await keyOf(offered?.etype, recipes, client);
      answer = await this.#ask(client.realm, asRequest(request, key));
      if ('code' in answer && PROOF_FAILED.includes(answer.code)) throw wrongPassword();
    }
    if ('code' in answer) throw refusal(answer, 'the KDC', nameOf(client));

    const replyKey =
      key?.etype === answer.etype ? key : await keyOf(answer.etype, [...answer.recipes, ...recipes], answer.client);
    const opened = openReply(answer, replyKey, Usage.AS_REP);
    // For an account without pre-authentication, this is where a wrong password shows.
    if (!opened && !key) throw wrongPassword();
    if (opened?.nonce !== request.nonce || !realmOpenedBy(opened.ticket)) throw tampered();
    return opened.ticket;
  }

  /** A ticket for `cifs/host`, from whichever realm the KDCs lead to. */
  async serviceTicket(first: Ticket, host: string): Promise<Ticket> {
    const parts = ['cifs', host];
    let via = this.#conf.realmOf(host);
    for (let tgt = first, hops = 0; hops < MAX_REFERRALS; hops++) {
      const realm = realmOpenedBy(tgt) ?? '';
      if (via && sameName(via, realm)) via = undefined;
      const server = via ? tgsOf(via, realm) : { type: NameType.SERVICE, parts, realm };
      const ticket = await this.#grant(tgt, this.#request(server, this.#conf.ticketLifetime ?? DEFAULT_LIFETIME));
      if (!realmOpenedBy(ticket)) return ticket;
      tgt = ticket;
    }
    throw endless(parts.join('/'));
  }

  renew(tgt: Ticket): Promise<Ticket> {
    const options = KdcOption.RENEW | KdcOption.RENEWABLE;
    return this.#grant(tgt, { ...this.#request(tgt.server, 0), options, until: tgt.renewUntil });
  }

  /** The KDC that answered last, or else the first in line. */
  async controllerOf(realm: string): Promise<Kdc | undefined> {
    return this.#answering.get(realm.toUpperCase()) ?? (await this.#kdcsOf(realm))[0];
  }

  #request(server: Principal, lifetime: number): KdcRequest {
    const until = Date.now() + Math.min(lifetime, 365 * DEFAULT_LIFETIME);
    return { options: KdcOption.CANONICALIZE, server, until, nonce: randomInt(2 ** 31), etypes: this.#conf.etypes };
  }

  /** Asks without proof, until a KDC takes the user as its own. */
  async #findHome(name: Principal, etypes: Etype[]) {
    const lifetime = Math.max(this.#conf.ticketLifetime ?? DEFAULT_LIFETIME, SHORTEST_TGT);
    for (let client = name, hops = 0; hops < MAX_REFERRALS; hops++) {
      const request = { ...this.#request(tgsOf(client.realm), lifetime), client, etypes };
      const answer = await this.#ask(client.realm, asRequest(request));
      const next = 'code' in answer && answer.code === ErrorCode.KDC_ERR_WRONG_REALM && answer.clientRealm;
      if (!next || sameName(next, client.realm)) return { request, answer };
      client = { ...client, realm: next };
    }
    throw endless(nameOf(name));
  }

  async #grant(tgt: Ticket, request: KdcRequest): Promise<Ticket> {
    const answer = await this.#ask(request.server.realm, tgsRequest(request, tgt));
    if ('code' in answer) throw refusal(answer, 'the KDC', nameOf(request.server));
    const opened = openReply(answer, tgt.key, Usage.TGS_REP);
    if (opened?.nonce !== request.nonce || !sameName(nameOf(answer.client), nameOf(tgt.client))) throw tampered();
    return opened.ticket;
  }

  async #ask(realm: string, request: Buffer): Promise<KdcReply | KrbError> {
    const kdcs = await this.#kdcsOf(realm);
    // The KDC that gave the salt or the TGT goes first: another may not have heard of a new password yet.
    const last = this.#answering.get(realm.toUpperCase());
    const isLast = ({ host, port }: Kdc) => Number(host === last?.host && port === last.port);
    const ordered = kdcs.toSorted((a, b) => isLast(b) - isLast(a));
    const { answer, kdc } = await askKdcs(realm, ordered, request, this.#patience);
    this.#answering.set(realm.toUpperCase(), kdc);
    return answer;
  }

  async #kdcsOf(realm: string): Promise<Kdc[]> {
    if (this.#own.kdcs.length > 0 && sameName(realm, this.#own.realm)) return this.#own.kdcs;
    const configured = this.#conf.kdcs(realm).flatMap((each) => parseKdc(each) ?? []);
    if (configured.length > 0) return configured;
    if (this.#conf.allowsDns) return kdcsFromDns(realm, this.#patience);
    throw kerberosError(`krb5.conf names no KDC for the realm ${realm}, and turns dns_lookup_kdc off`, 'KDC_NOT_FOUND');
  }
}
