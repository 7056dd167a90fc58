/**
 * Tells every gateway's cache that something has changed. It does not say what: one file can have many names
 * (overlapping shares, DFS, links, 8.3 names), so any change outdates all that is cached.
 */
export interface ChangeBus {
  /** Called after each change, before its client hears of it. It must not reject. */
  announce(): Promise<void> | void;
  /**
   * A value that differs from all earlier ones once any gateway has announced a change. Undefined while that cannot
   * be known, and then nothing is cached. It is asked once for each request that uses the cache, and must not reject.
   */
  version(): Promise<string | undefined> | string | undefined;
}

export class LocalChangeBus implements ChangeBus {
  #count = 0;

  announce(): void {
    this.#count++;
  }

  version(): string {
    return String(this.#count);
  }
}
