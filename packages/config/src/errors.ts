import { distance } from 'fastest-levenshtein';

/** A configuration that can't be used. Each problem is one line that names the place, the key and the fix. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
  readonly problems: readonly string[];

  constructor(...problems: string[]) {
    super(problems.join('\n'));
    this.problems = problems;
  }
}

const fold = (name: string) => name.toLowerCase().replace(/[-_. ]/g, '');

/** The candidate that `name` most likely misspells, if there is a plausible one. */
export function nearest(name: string, candidates: Iterable<string>, limit = Math.max(2, name.length / 3)) {
  let best: { candidate: string; edits: number } | undefined;
  for (const candidate of candidates) {
    const edits = distance(fold(name), fold(candidate));
    if (edits <= limit && (!best || edits < best.edits)) best = { candidate, edits };
  }
  return best?.candidate;
}
