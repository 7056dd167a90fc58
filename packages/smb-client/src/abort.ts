/** The options of a call that can be cancelled. */
export interface Abortable {
  /** Rejects the call with an `AbortError`. A change that has already been sent may still be made. */
  signal?: AbortSignal | undefined;
}

export function abortError(signal: AbortSignal): Error {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` on abort, and returns what removes it. A window of requests shares one signal,
 * and a listener for each would set off Node's leak warning.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  let group = listeners.get(signal);
  if (!group) {
    const created = new Set<() => void>();
    const notify = () => {
      for (const each of [...created]) each();
    };
    signal.addEventListener('abort', notify, { once: true });
    listeners.set(signal, created);
    group = created;
  }
  group.add(listener);
  return () => group.delete(listener);
}

/** Stops waiting for work that others share, without stopping the work. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = () => reject(abortError(signal));
    work.then(resolve, reject).finally(onAbort(signal, abort));
    if (signal.aborted) abort();
  });
}

/** For a promise whose failure is reported by other means, or no longer matters. */
export function ignore(): undefined {}
