const MIN_WINDOW = 2 * 1024 * 1024;
const MAX_WINDOW = 32 * 1024 * 1024;
/** Latency that is put down to scheduling, and not to a queue. */
const JITTER_MS = 2;

/**
 * How many bytes to ask for ahead of a reader. It grows while the reader waits for an idle link. It shrinks while the
 * reader is the slower one, which saves memory, and while replies queue up, which would delay every other request on
 * the connection and gain nothing.
 */
export class ReadWindow {
  size = MIN_WINDOW;
  #unloadedMs = Number.POSITIVE_INFINITY;

  /** A read of `length` bytes took `ms`. `awaited` tells whether the reader was waiting for it. */
  update(length: number, ms: number, awaited: boolean): void {
    // At the smallest size the delay is not of our making, so a server that has become slower gets a new baseline.
    this.#unloadedMs = this.size === MIN_WINDOW ? ms : Math.min(this.#unloadedMs, ms);
    const queued = ms > 2 * this.#unloadedMs + JITTER_MS;
    const change = awaited && !queued ? length : -length / 4;
    this.size = Math.max(MIN_WINDOW, Math.min(MAX_WINDOW, this.size + change));
  }
}
