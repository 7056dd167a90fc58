import { isWrongPassword, PAUSE_AFTER_WRONG_PASSWORD } from '../auth/wrong-password.js';
import type { Settings } from '../options.js';
import type { Endpoint } from '../transport/dial.js';
import { Session } from './session.js';

/** The way to one server: a session that is made when it is needed, and again whenever it has ended. */
export class Link {
  readonly #endpoint: Endpoint;
  readonly #settings: Settings;
  readonly #closing = new AbortController();
  #session: Session | undefined;
  #opening: Promise<Session> | undefined;
  #refused: { error: unknown; until: number } | undefined;

  constructor(endpoint: Endpoint, settings: Settings) {
    this.#endpoint = endpoint;
    this.#settings = settings;
  }

  /** The latest session, which may have ended. */
  get latest(): Session | undefined {
    return this.#session;
  }

  async session(): Promise<Session> {
    if (this.#session?.alive) return this.#session;
    if (this.#refused && performance.now() < this.#refused.until) throw this.#refused.error;
    this.#opening ??= this.#open();
    return this.#opening;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#session?.close();
  }

  destroy(): void {
    this.#closing.abort();
    this.#session?.destroy();
  }

  async #open(): Promise<Session> {
    try {
      this.#session = await Session.open(this.#endpoint, this.#settings, this.#closing.signal, this.#session);
      if (this.#closing.signal.aborted) this.#session.destroy();
      return this.#session;
    } catch (error) {
      if (isWrongPassword(error)) {
        this.#refused = { error, until: performance.now() + PAUSE_AFTER_WRONG_PASSWORD };
      }
      throw error;
    } finally {
      this.#opening = undefined;
    }
  }
}
