import { inContext, SmbError } from '../errors.js';

/** The calls under way on a client, share or file, so that closing it can wait for them and refuse new ones. */
export class Activity {
  readonly #what: string;
  readonly #parent: Activity | undefined;
  #running = 0;
  #ended: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  constructor(what: string, parent?: Activity) {
    this.#what = what;
    this.#parent = parent;
  }

  get ended(): boolean {
    return this.#ended !== undefined || (this.#parent?.ended ?? false);
  }

  assertOpen(): void {
    this.#parent?.assertOpen();
    if (this.#ended) throw new SmbError('EBADF', `the ${this.#what} is closed`);
  }

  /** Runs a public method, and names it and its path in any error. */
  async run<T>(syscall: string, path: string, work: () => Promise<T>): Promise<T> {
    this.#count(1);
    try {
      this.assertOpen();
      return await work();
    } catch (error) {
      throw inContext(error, syscall, path);
    } finally {
      this.#count(-1);
    }
  }

  end(): Promise<void> {
    this.#ended ??= new Promise((resolve) => {
      this.#onIdle = resolve;
      if (this.#running === 0) resolve();
    });
    return this.#ended;
  }

  #count(change: number): void {
    this.#running += change;
    if (this.#running === 0) this.#onIdle?.();
    if (this.#parent) this.#parent.#count(change);
  }
}
