// What every source (file, environment, flags, smb.conf, ldap.conf) is turned into before the sources are merged.
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Field } from './fields.js';

export interface Setting {
  /** For a section that is present, `{}`. */
  value: unknown;
  /** Where it was set: `file:line`, a variable or a flag. */
  origin: string;
}

/** By dotted key. */
export type Settings = Map<string, Setting>;

export type Warn = (message: string) => void;

export const absolutePath = (path: string, folder: string) =>
  /^~(\/|$)/.test(path) ? join(homedir(), path.slice(1)) : resolve(folder, path);

/**
 * Sources give text, and the field decides what it means: `3.0` is a dialect and `007` a password, not numbers.
 * What doesn't fit is left as it is, for the schema to refuse.
 */
export function interpret(field: Field, value: unknown, folder: string): unknown {
  if (typeof value !== 'string') return value;
  if (field.handling === 'path' || field.handling === 'contents') return value && absolutePath(value, folder);
  const word = value.trim().toLowerCase();
  if (field.types.includes('boolean') && /^(true|yes|on|1)$/.test(word)) return true;
  if (field.types.includes('boolean') && /^(false|no|off|0)$/.test(word)) return false;
  if (field.types.some((type) => type === 'integer' || type === 'number') && /^\d+(\.\d+)?$/.test(word)) {
    return Number(word);
  }
  if (field.types.includes('array')) return [value];
  return field.choices.find((choice) => choice.toLowerCase() === word) ?? value;
}
