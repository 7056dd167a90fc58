import { atMost } from '../waiting.js';

/** The requests that are being worked on. One counts until its clean-up is over, which may be after its client has gone. */
export class UnderWay {
  #count = 0;
  #onIdle: (() => void) | undefined;

  enter(): void {
    this.#count++;
  }

  leave(): void {
    if (--this.#count === 0) this.#onIdle?.();
  }

  /** Resolves when there are none, or after `limitMs`. */
  async idle(limitMs: number): Promise<void> {
    if (this.#count === 0) return;
    const idle = new Promise<void>((resolve) => {
      this.#onIdle = resolve;
    });
    await atMost(limitMs, idle);
  }
}
