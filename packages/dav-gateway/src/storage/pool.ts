import { setMaxListeners } from 'node:events';
import type { SmbClient, SmbShare } from '@smbdav/smb-client';
import type { Identity } from '../auth/identity.js';
import { DavError } from '../errors.js';
import { type ConnectSettings, connectAnonymously, connectAs } from './connect.js';
import { hasCode, ignore } from './errors.js';
import { Health } from './health.js';
import type { ServerAddress, ShareAddress } from './location.js';

/** One login on one server. Whoever acquires it calls `release` once. */
export class Session {
  readonly client: Promise<SmbClient>;
  readonly #shares = new Map<string, Promise<SmbShare>>();
  users = 0;
  idleSince = 0;

  constructor(client: Promise<SmbClient>) {
    this.client = client;
  }

  share({ key, name }: ShareAddress): Promise<SmbShare> {
    let share = this.#shares.get(key);
    if (!share) {
      share = this.client.then((client) => client.share(name));
      this.#shares.set(key, share);
      share.catch(() => this.#shares.delete(key));
    }
    return share;
  }

  release(): void {
    this.users--;
    this.idleSince = Date.now();
  }
}

interface Owner {
  readonly identity: Identity;
  readonly server: ServerAddress;
}

/**
 * Sessions belong to an Identity object, which only its exact credentials lead to. A new proof of the same
 * credentials has new sessions, and so sees the account's present groups.
 */
export class SessionPool {
  readonly health = new Health((server) => this.#probe(server));
  onRefusal: (identity: Identity, server: ServerAddress) => void = ignore;
  readonly #settings: ConnectSettings;
  readonly #open = new Map<Session, Owner>();
  /** By server. A refused session stays here, so that the server is not asked again. */
  readonly #byIdentity = new WeakMap<Identity, Map<string, Session>>();
  readonly #closing = new AbortController();
  readonly #timer: NodeJS.Timeout;

  constructor(settings: ConnectSettings) {
    this.#settings = settings;
    const idleMs = (settings.smb?.idleSeconds ?? 60) * 1000;
    this.#timer = setInterval(() => this.#expire(Date.now() - idleMs), Math.min(idleMs, 5000)).unref();
    setMaxListeners(0, this.#closing.signal);
  }

  acquire(server: ServerAddress, identity: Identity): Session {
    if (this.#closing.signal.aborted) throw new DavError(503, 'The gateway is shutting down.');
    const session = this.#byIdentity.get(identity)?.get(server.key) ?? this.#connect(server, identity);
    session.users++;
    return session;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    clearInterval(this.#timer);
    await Promise.all([...this.#open.keys()].map((session) => this.#end(session)));
  }

  #connect(server: ServerAddress, identity: Identity): Session {
    if (this.#open.size >= (this.#settings.smb?.maxSessions ?? 1000)) this.#makeRoom();
    const session = new Session(connectAs(server, identity, this.#settings, this.#closing.signal));
    this.#open.set(session, { identity, server });
    this.#byIdentity.set(identity, (this.#byIdentity.get(identity) ?? new Map()).set(server.key, session));
    session.client.then(
      () => this.health.heardFrom(server),
      (error) => {
        if (!hasCode(error, 'EAUTH')) return this.#forget(session);
        this.#open.delete(session);
        this.health.heardFrom(server);
        this.onRefusal(identity, server);
      },
    );
    return session;
  }

  /** A null session costs no account an attempt, and being refused one is an answer too. */
  async #probe(server: ServerAddress): Promise<boolean> {
    if (this.#closing.signal.aborted) return false;
    try {
      (await connectAnonymously(server, this.#settings, this.#closing.signal)).destroy();
      return true;
    } catch (error) {
      return !hasCode(error, 'ETIMEDOUT', 'EHOSTUNREACH', 'ENOTFOUND');
    }
  }

  #makeRoom(): void {
    const [oldest] = [...this.#open.keys()]
      .filter(({ users }) => users === 0)
      .sort((a, b) => a.idleSince - b.idleSince);
    if (!oldest)
      throw new DavError(503, 'The gateway has too many users at once.', { headers: { 'retry-after': '5' } });
    void this.#end(oldest);
  }

  #expire(before: number): void {
    const now = performance.now();
    for (const [session, { identity }] of this.#open) {
      if (session.users === 0 && (session.idleSince <= before || identity.expires <= now)) void this.#end(session);
    }
  }

  #forget(session: Session): void {
    const owner = this.#open.get(session);
    this.#open.delete(session);
    if (owner) this.#byIdentity.get(owner.identity)?.delete(owner.server.key);
  }

  async #end(session: Session): Promise<void> {
    this.#forget(session);
    await session.client.then((client) => client.close()).catch(ignore);
  }
}
