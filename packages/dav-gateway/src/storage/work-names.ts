// The gateway's own files on a share. Their names have no leading dot and no extension, which shares often veto.
//   ~smbdav-tmp-TIME-RANDOM        unfinished or discarded: hidden, and removed if its writer has gone
//   ~smbdav-old-TIME-RANDOM-NAME   NAME, set aside while it is replaced: never removed by a sweep
import { randomBytes } from 'node:crypto';
import { baseName, joinPath, parentPath } from './location.js';

const PREFIX = '~smbdav-';
const WORK_NAME = /^~smbdav-(?:tmp-([0-9a-z]+)-[0-9a-f]{12}|old-([0-9a-z]+)-[0-9a-f]{12}-(.+))$/is;
export const ASIDE_PATTERN = `${PREFIX}old-*`;
const MAX_NAME_BYTES = 210;

export interface WorkName {
  readonly ageMs: number;
  /** The name to give back, if this was set aside. */
  readonly original: string | undefined;
}

const stamp = () => `${Date.now().toString(36)}-${randomBytes(6).toString('hex')}`;

export const stagingPath = (target: string) => joinPath(parentPath(target), `${PREFIX}tmp-${stamp()}`);

export function asidePath(target: string): string {
  const characters = [...baseName(target)];
  // The end of a long name is kept, since it has the extension.
  while (Buffer.byteLength(characters.join('')) > MAX_NAME_BYTES) characters.shift();
  return joinPath(parentPath(target), `${PREFIX}old-${stamp()}-${characters.join('')}`);
}

export function parseWorkName(name: string): WorkName | undefined {
  const match = name[0] === '~' && WORK_NAME.exec(name);
  if (!match) return undefined;
  return { ageMs: Date.now() - Number.parseInt(match[1] ?? match[2] ?? '', 36), original: match[3] };
}

export function isStagingName(name: string): boolean {
  const work = parseWorkName(name);
  return work !== undefined && work.original === undefined;
}
