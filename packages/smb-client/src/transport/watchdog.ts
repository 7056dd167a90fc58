/**
 * Times the oldest of the waiting requests only. Those behind it may just be queued on a slow link, so each
 * gets its full time once it is the oldest.
 */
export class Watchdog<Item> {
  readonly #items = new Set<Item>();
  readonly #timer: NodeJS.Timeout;
  #restarts = 0;

  constructor(ms: number, onTimeout: () => void) {
    this.#timer = setTimeout(() => {
      // If this process was the one that stalled, the reply is waiting in the socket. Let it be read first.
      const restarts = this.#restarts;
      setImmediate(() => {
        if (this.#items.size > 0 && restarts === this.#restarts) onTimeout();
      });
    }, ms).unref();
  }

  add(item: Item): void {
    if (this.#items.size === 0) this.restart();
    this.#items.add(item);
  }

  /** The server has shown that it is working on this one. */
  extend(item: Item): void {
    if (this.#items.values().next().value === item) this.restart();
  }

  remove(item: Item): void {
    this.extend(item);
    this.#items.delete(item);
  }

  restart(): void {
    this.#restarts++;
    this.#timer.refresh();
  }

  stop(): void {
    this.#items.clear();
    clearTimeout(this.#timer);
  }
}
