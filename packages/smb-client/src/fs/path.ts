// Callers' paths have either kind of slash. Inside the library a path is as on the wire: backslashes between
// names, none at either end, and empty for the root.
import { SmbError } from '../errors.js';

/** `.` and `..` are worked out here, by name alone. Every other character passes through unchanged. */
export function toWirePath(path: string): string {
  if (typeof path !== 'string') throw new SmbError('EINVAL', `a path must be a string, not ${typeof path}`);
  if (path.includes('\0')) throw new SmbError('EINVAL', 'a path must not contain a NUL character');
  const names: string[] = [];
  for (const name of path.split(/[\\/]/)) {
    if (name === '..') {
      if (names.pop() === undefined) throw new SmbError('EINVAL', 'the path leads out of the share');
    } else if (name !== '' && name !== '.') {
      names.push(name);
    }
  }
  return names.join('\\');
}

export const toPublicPath = (path: string): string => path.replaceAll('\\', '/');

export const join = (folder: string, name: string): string => (folder && name ? `${folder}\\${name}` : folder || name);

export const parentOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('\\')));

export const baseName = (path: string): string => path.slice(path.lastIndexOf('\\') + 1);

/** Without regard to case, as most servers see it. A path is not inside itself. */
export function isInside(path: string, folder: string): boolean {
  return folder === '' ? path !== '' : path.toUpperCase().startsWith(`${folder.toUpperCase()}\\`);
}
