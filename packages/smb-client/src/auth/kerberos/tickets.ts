// The tickets of one credential. They belong to one client and are never shared, so connecting always proves the
// password to a KDC, and a ticket that was got with another password can't stand in for it.
import { ignore } from '../../abort.js';
import { hasCode } from '../../errors.js';
import { isWrongPassword, PAUSE_AFTER_WRONG_PASSWORD } from '../wrong-password.js';
import { nameOf, sameName } from './asn1.js';
import { Exchanges, tgsOf } from './exchanges.js';
import type { Kdc } from './kdc.js';
import { Krb5Conf } from './krb5-conf.js';
import type { Ticket } from './messages.js';
import type { KerberosSettings } from './options.js';
import { openSource, type Source } from './sources.js';

/** A ticket is replaced this long before its end, which covers the clock skew that Kerberos allows. */
const MARGIN = 7 * 60_000;
const RETRY_RENEWAL_MS = 60_000;
/** For a ticket that it can't decrypt, Windows says MODIFIED ([MS-KILE] 3.4.5). */
const STALE_TGT = [
  'KRB_AP_ERR_MODIFIED',
  'KRB_AP_ERR_TKT_EXPIRED',
  'KDC_ERR_TGT_REVOKED',
  'KRB_AP_ERR_BAD_INTEGRITY',
  'KRB_AP_ERR_BADKEYVER',
];

const isFresh = ({ starts, ends }: Ticket) => ends - Date.now() > Math.min(MARGIN, (ends - starts) / 2);
const isTgt = ({ client, server }: Ticket) => sameName(nameOf(server), nameOf(tgsOf(client.realm)));

/** Of the tickets that are valid now, the one that lasts longest. */
const best = (tickets: (Ticket | undefined)[]) =>
  tickets
    .flatMap((ticket) => (ticket && ticket.ends > Date.now() ? [ticket] : []))
    .sort((a, b) => b.ends - a.ends)
    .at(0);

export class Tickets {
  /** Whether a KDC has ever refused the credential. */
  wasRefused = false;
  readonly #settings: KerberosSettings;
  readonly #closing = new AbortController();
  readonly #services = new Map<string, Ticket>();
  #parts: { source: Source; exchanges: Exchanges } | undefined;
  #tgt: Ticket | undefined;
  #paused: { error: unknown; until: number } | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(settings: KerberosSettings) {
    this.#settings = settings;
  }

  /** A ticket for `cifs/host`. */
  forHost(host: string): Promise<Ticket> {
    return this.#inTurn(async () => {
      const known = this.#services.get(host);
      if (known && isFresh(known)) return known;
      const ticket = await this.#obtain(host);
      this.#services.set(host, ticket);
      return ticket;
    });
  }

  /** If `name` is the realm's own, a domain controller that is up. */
  controllerOf(name: string): Promise<Kdc | undefined> {
    return this.#inTurn(async () => {
      const { source, exchanges } = await this.#open();
      if (!sameName(name, source.realm)) return undefined;
      if (!source.exhausted && !(this.#tgt && isFresh(this.#tgt))) await this.#fetch();
      return exchanges.controllerOf(source.realm);
    });
  }

  forget(host: string): void {
    this.#services.delete(host);
  }

  close(): void {
    this.#closing.abort();
    clearTimeout(this.#timer);
  }

  /** One at a time, so that logins to several servers cost one try of the password. */
  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(ignore);
    return result;
  }

  async #open() {
    if (this.#parts) return this.#parts;
    const { configFile, realm, kdcs, timeout } = this.#settings;
    const conf = await Krb5Conf.load(configFile);
    const source = await openSource(this.#settings, conf);
    const own = { realm: realm ?? source.realm, kdcs };
    this.#parts = { source, exchanges: new Exchanges(conf, own, { timeout, signal: this.#closing.signal }) };
    return this.#parts;
  }

  async #obtain(host: string): Promise<Ticket> {
    const { source, exchanges } = await this.#open();
    // A cache is read each time, since kinit may have run.
    if (this.#tgt && isFresh(this.#tgt) && !source.exhausted) {
      try {
        return await exchanges.serviceTicket(this.#tgt, host);
      } catch (error) {
        if (!hasCode(error, 'EKERBEROS') || !STALE_TGT.includes(error.status ?? '')) throw error;
      }
    }
    const fetched = await this.#fetch();
    const ready = best(fetched.filter(({ server }) => sameName(server.parts.join('/'), `cifs/${host}`)));
    if (ready && (isFresh(ready) || !this.#tgt)) return ready;
    if (!this.#tgt) throw source.exhausted?.();
    return exchanges.serviceTicket(this.#tgt, host);
  }

  async #fetch(): Promise<Ticket[]> {
    const { source, exchanges } = await this.#open();
    if (this.#paused && performance.now() < this.#paused.until) throw this.#paused.error;
    try {
      if (!source.exhausted) {
        this.#tgt = undefined;
        [this.#tgt] = await source.fetch(exchanges);
        return [];
      }
      const tickets = await source.fetch(exchanges);
      this.#tgt = best([...tickets.filter(isTgt), this.#tgt]);
      this.#planRenewal(0);
      return tickets;
    } catch (error) {
      this.wasRefused ||= hasCode(error, 'EAUTH');
      if (isWrongPassword(error)) this.#paused = { error, until: performance.now() + PAUSE_AFTER_WRONG_PASSWORD };
      throw error;
    }
  }

  /** A TGT can be renewed only while it is valid, and a session asks for the next ticket only once it is not. */
  #planRenewal(soonest: number): void {
    clearTimeout(this.#timer);
    const tgt = this.#tgt;
    if (!tgt || tgt.renewUntil <= tgt.ends || this.#closing.signal.aborted) return;
    const delay = Math.max(soonest, (tgt.starts + tgt.ends) / 2 - Date.now());
    if (Date.now() + delay >= tgt.ends) return;
    const renew = async () => {
      const { exchanges } = await this.#open();
      const renewed = await exchanges.renew(tgt).catch(ignore);
      this.#tgt = best([this.#tgt, renewed]);
      this.#planRenewal(renewed && this.#tgt === renewed ? 1000 : RETRY_RENEWAL_MS);
    };
    this.#timer = setTimeout(() => this.#inTurn(renew), Math.min(delay, 2 ** 31 - 1)).unref();
  }
}
