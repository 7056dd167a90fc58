/** Like `Promise.all`, but it waits for all before it throws, so that cleaning up never races with the rest. */
export async function together<T extends readonly unknown[] | []>(work: T) {
  await Promise.allSettled(work);
  return Promise.all(work);
}

const WIDTH = 8;

/** Calls `act` for each item, a few at a time. No more are started after one has thrown. */
export async function forEachFew<T>(items: readonly T[], act: (item: T) => Promise<void>): Promise<void> {
  let next = 0;
  const worker = async () => {
    try {
      while (next < items.length) await act(items[next++] as T);
    } finally {
      next = items.length;
    }
  };
  await together(Array.from({ length: Math.min(WIDTH, items.length) }, worker));
}
