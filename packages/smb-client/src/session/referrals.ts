// What DFS servers have said about where paths really are ([MS-DFSC] 3.1.1, 3.1.4.1). It does no I/O.
import { malformed, SmbError } from '../errors.js';
import type { Referral } from '../wire/redirects.js';

export interface Location {
  host: string;
  share: string;
  /** With backslashes, and empty for the share's root. */
  path: string;
}

interface Entry {
  /** The first is in use. */
  targets: string[][];
  /** After this, the entry only remembers which target was in use. */
  expires: number;
}

export const MAX_REDIRECTS = 32;
const MAX_ENTRIES = 1024;

const split = (path: string) => path.split('\\').filter(Boolean);
const namesOf = ({ host, share, path }: Location) => [host, share, ...split(path)];
const keyOf = (names: string[]) => names.join('\\').toUpperCase();

export const dfsPath = (location: Location): string => namesOf(location).join('\\');
export const sameShare = (a: Location, b: Location): boolean => keyOf([a.host, a.share]) === keyOf([b.host, b.share]);
export const loopError = (): SmbError => new SmbError('ELOOP', 'too many DFS links or symbolic links');

export class Referrals {
  readonly #entries = new Map<string, Entry>();

  /** Follows what is known, and tells the last entry that was used. */
  resolve(start: Location): { location: Location; via?: Entry } {
    if (this.#entries.size === 0) return { location: start };
    let names = namesOf(start);
    let via: Entry | undefined;
    for (let hops = 0; hops < MAX_REDIRECTS; hops++) {
      const match = this.#longestMatch(names);
      if (!match) {
        const [host = '', share = '', ...rest] = names;
        return { location: { host, share, path: rest.join('\\') }, via };
      }
      via = match.entry;
      names = [...(via.targets[0] ?? []), ...names.slice(match.length)];
    }
    throw loopError();
  }

  /** False if the referral leads nowhere new, as when a DFS root names itself. */
  add(asked: Location, referral: Referral): boolean {
    const prefix = split(`\\${dfsPath(asked)}`.slice(0, referral.consumed));
    const targets = referral.targets.map(split);
    if (prefix.length < 2 || targets.some((names) => names.length < 2)) throw malformed('DFS referral');
    const key = keyOf(prefix);
    if (key !== keyOf(namesOf(asked).slice(0, prefix.length))) throw malformed('DFS referral');
    const elsewhere = targets.filter((names) => keyOf(names) !== key);
    if (elsewhere.length === 0) return false;
    // 3.1.5.4.3: servers shuffle the targets in each referral, and another replica may lack what was just written.
    const inUse = keyOf(this.#entries.get(key)?.targets[0] ?? []);
    if (targets.slice(0, referral.acceptable).some((names) => keyOf(names) === inUse)) {
      elsewhere.sort((a, b) => Number(keyOf(b) === inUse) - Number(keyOf(a) === inUse));
    }
    if (this.#entries.size >= MAX_ENTRIES && !this.#entries.has(key)) this.#entries.clear();
    // However short its life, an entry must outlast the call that fetched it.
    this.#entries.set(key, { targets: elsewhere, expires: performance.now() + Math.max(referral.seconds, 5) * 1000 });
    return true;
  }

  /** Moves on from a target that failed, unless a parallel call already has. */
  failOver(entry: Entry, failed: string[] | undefined): void {
    if (failed && entry.targets[0] === failed) entry.targets = [...entry.targets.slice(1), failed];
  }

  #longestMatch(names: string[]): { entry: Entry; length: number } | undefined {
    for (let length = names.length; length >= 2; length--) {
      const entry = this.#entries.get(keyOf(names.slice(0, length)));
      if (entry && entry.expires > performance.now()) return { entry, length };
    }
    return undefined;
  }
}
