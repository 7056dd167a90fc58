import { DavError } from '../errors.js';

/** Lets one request at a time check and change a file. This is not a WebDAV lock: it lasts for one step. */
export interface Mutex {
  run<T>(keys: readonly string[], act: () => Promise<T>): Promise<T>;
}

export const MAX_WAIT_MS = 30_000;

export const stillChanging = () => new DavError(423, 'Another request is still changing this file.');

function within(turn: Promise<unknown>, ms: number): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(stillChanging()), ms);
    void turn.then(resolve).finally(() => clearTimeout(timer));
  });
}

/** First come, first served. A request joins the queues of all its keys at once, so none can deadlock. */
export class LocalMutex implements Mutex {
  readonly #tails = new Map<string, Promise<unknown>>();

  async run<T>(keys: readonly string[], act: () => Promise<T>): Promise<T> {
    const earlier = keys.map((key) => this.#tails.get(key)).filter(Boolean);
    const turn = Promise.all(earlier);
    const result = (earlier.length > 0 ? within(turn, MAX_WAIT_MS) : turn).then(act);
    const tail = Promise.allSettled([turn, result]).then(() => {
      for (const key of keys) if (this.#tails.get(key) === tail) this.#tails.delete(key);
    });
    for (const key of keys) this.#tails.set(key, tail);
    return result;
  }
}
