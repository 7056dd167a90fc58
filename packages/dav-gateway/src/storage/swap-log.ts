// Between the two renames of a swap, a name that exists before and after is missing. Readers that may have looked
// just then look again, because a sync client would take it for a deletion.
import { foldName } from '../protocol/path.js';
import { hasCode, isMissing } from './errors.js';
import { parentPath } from './location.js';

const REMEMBER_MS = 60_000;

/** Swaps by their folder. The share is not told apart: a needless second look does no harm. */
const byFolder = new Map<string, Set<Swap>>();

export class Swap {
  readonly path: string;
  readonly aside: string;
  /** Whether what was set aside is being dealt with, or has gone. */
  inHand = true;
  #closeGap = () => {};
  readonly gapClosed = new Promise<void>((resolve) => {
    this.#closeGap = resolve;
  });
  gapClosedAt = Number.POSITIVE_INFINITY;

  constructor(path: string, aside: string) {
    this.path = path;
    this.aside = aside;
    const folder = foldName(parentPath(path));
    byFolder.set(folder, (byFolder.get(folder) ?? new Set()).add(this));
  }

  /** The name is taken again, by the new or the old. */
  renamed(): void {
    this.gapClosedAt = performance.now();
    this.#closeGap();
  }

  end({ leftover }: { leftover: boolean }): void {
    this.inHand = !leftover;
    const folder = foldName(parentPath(this.path));
    setTimeout(() => {
      const swaps = byFolder.get(folder);
      if (swaps?.delete(this) && swaps.size === 0) byFolder.delete(folder);
    }, REMEMBER_MS).unref();
  }
}

/** The swaps in `folder` whose gap was open at any time after `since`, a value of `performance.now()`. */
export function swapsIn(folder: string, since = 0): Swap[] {
  if (byFolder.size === 0) return [];
  return [...(byFolder.get(foldName(folder)) ?? [])].filter(({ gapClosedAt }) => gapClosedAt >= since);
}

function swapsOnTheWayTo(path: string, since: number): Swap[] {
  if (path === '' || byFolder.size === 0) return [];
  const own = swapsIn(parentPath(path), since).filter((swap) => foldName(swap.path) === foldName(path));
  return [...own, ...swapsOnTheWayTo(parentPath(path), since)];
}

/** Runs `look`, and again if it may have failed because `path` or a folder above it was being swapped. */
export async function despiteSwaps<T>(path: string, look: () => Promise<T>): Promise<T> {
  for (;;) {
    const since = performance.now();
    try {
      return await look();
    } catch (error) {
      const swaps = isMissing(error) || hasCode(error, 'EBUSY') ? swapsOnTheWayTo(path, since) : [];
      if (swaps.length === 0) throw error;
      await Promise.all(swaps.map(({ gapClosed }) => gapClosed));
    }
  }
}
