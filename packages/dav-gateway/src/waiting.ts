import { ignore } from './storage/errors.js';

/** Lets callers share runs of `act`, one at a time. Each gets a run that started after its call. */
export function sharedRuns<T>(act: () => Promise<T>): () => Promise<T> {
  let running: Promise<unknown> = Promise.resolve();
  let next: Promise<T> | undefined;
  return () => {
    if (!next) {
      next = running.then(() => {
        next = undefined;
        return act();
      });
      running = next.catch(ignore);
    }
    return next;
  };
}

/** Waits for `work` to succeed or fail, but no longer than `ms`. */
export function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void work.catch(ignore).then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}
