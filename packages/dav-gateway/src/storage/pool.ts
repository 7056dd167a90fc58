import { createHmac, randomBytes } from 'node:crypto';
import { SmbClient, type SmbShare } from '@smbdav/smb-client';
import type { Identity } from '../auth/authenticator.js';
import { DavError } from '../errors.js';
import type { SmbOptions } from '../options.js';
import { ignore } from './errors.js';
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

/** Sessions are found by a keyed digest of the server and the whole login, so a wrong password never finds one. */
export class SessionPool {
  readonly #options: SmbOptions;
  readonly #secret = randomBytes(32);
  readonly #sessions = new Map<string, Session>();
  readonly #timer: NodeJS.Timeout;
  #closed = false;

  constructor(options: SmbOptions = {}) {
    this.#options = options;
    const idleMs = (options.idleSeconds ?? 60) * 1000;
    this.#timer = setInterval(() => this.#expire(Date.now() - idleMs), Math.min(idleMs, 5000)).unref();
  }

  acquire(server: ServerAddress, identity: Identity): Session {
    if (this.#closed) throw new DavError(503, 'The gateway is shutting down.');
    const { guest, username, domain, password } = identity;
    const login = JSON.stringify([server.key, guest, username, domain, password]);
    const key = createHmac('sha256', this.#secret).update(login).digest('base64');
    const session = this.#sessions.get(key) ?? this.#open(key, server, identity);
    session.users++;
    return session;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#timer);
    await Promise.all([...this.#sessions.keys()].map((key) => this.#end(key)));
  }

  #open(key: string, { host, port }: ServerAddress, { guest, username, domain, password }: Identity): Session {
    const { maxSessions = 1000, timeoutSeconds = 60, connectTimeoutSeconds = 10 } = this.#options;
    if (this.#sessions.size >= maxSessions) this.#makeRoom();
    const { signing, encryption, minDialect, maxDialect } = this.#options;
    const session = new Session(
      SmbClient.connect({
        host,
        port,
        ...(guest ? { guest } : { username, domain, password }),
        signing,
        encryption,
        minDialect,
        maxDialect,
        timeout: timeoutSeconds * 1000,
        connectTimeout: connectTimeoutSeconds * 1000,
      }),
    );
    this.#sessions.set(key, session);
    session.client.catch(() => this.#sessions.get(key) === session && this.#sessions.delete(key));
    return session;
  }

  #makeRoom(): void {
    const idle = [...this.#sessions].filter(([, session]) => session.users === 0);
    const [oldest] = idle.sort(([, a], [, b]) => a.idleSince - b.idleSince);
    if (!oldest)
      throw new DavError(503, 'The gateway has too many users at once.', { headers: { 'retry-after': '5' } });
    void this.#end(oldest[0]);
  }

  #expire(before: number): void {
    for (const [key, session] of this.#sessions) {
      if (session.users === 0 && session.idleSince <= before) void this.#end(key);
    }
  }

  async #end(key: string): Promise<void> {
    const session = this.#sessions.get(key);
    this.#sessions.delete(key);
    await session?.client.then((client) => client.close()).catch(ignore);
  }
}
