// How `smbdav check` reports: a line for each step, and a fix under the first one that fails.
import { messageOf, print } from '../messages.js';

export class CheckFailed extends Error {}

const line = (verdict: string, step: string, detail: string) => `${verdict.padEnd(6)}${step.padEnd(12)}${detail}`;

export const passed = (step: string, detail: string) => print([line('ok', step, detail)]);
export const warned = (step: string, detail: string) => print([line('warn', step, detail)]);
export const skipped = (step: string, why: string) => print([line('skip', step, why)]);

export function failed(step: string, cause: unknown, fix: string): never {
  print([line('FAIL', step, messageOf(cause)), line('', 'fix:', fix)]);
  throw new CheckFailed();
}

/** Gives what `action` gives, or fails the step with what it throws. */
export function attempt<T>(step: string, fix: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    return failed(step, error, fix);
  }
}
