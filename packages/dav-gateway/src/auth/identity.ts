import type { Location } from '../storage/location.js';

/** A name and a password as someone typed them. */
export interface Credentials {
  readonly name: string;
  readonly password: string;
}

/**
 * A login that a file server has accepted. Each proof makes a new object, and SMB sessions belong to that object,
 * so that no session serves a request for longer than its proof holds.
 */
export interface Identity {
  /** The same for every spelling of one login, and empty for guests. It owns locks and appears in logs. */
  readonly id: string;
  /** A keyed digest of the whole credentials. It finds what is remembered for them, and never leaves the process. */
  readonly key: string;
  readonly guest: boolean;
  /** As the file server gets them. */
  readonly username: string;
  readonly domain: string | undefined;
  readonly password: string;
  readonly home: Location | undefined;
  /** When the proof runs out, on the clock of `performance.now()`. */
  readonly expires: number;
}
