// One file has several names: in another case, in 8.3 form, or decomposed (NFD), as Finder sends them all.
import type { SmbDirent, SmbShare } from '@smbdav/smb-client';
import { foldName, isAscii } from '../protocol/path.js';
import { hasCode, ignore, isMissing, leaveOut } from './errors.js';
import { baseName, joinPath, parentPath } from './location.js';
import { despiteSwaps } from './swap-log.js';
import type { Place } from './types.js';

const formsOf = (name: string) => [...new Set([name, name.normalize('NFC'), name.normalize('NFD')])];

export const hasOtherForms = (path: string) => !isAscii(path) && formsOf(path).length > 1;

async function exists(share: SmbShare, path: string): Promise<boolean> {
  try {
    await despiteSwaps(path, () => share.stat(path));
    return true;
  } catch (error) {
    if (isMissing(error) || hasCode(error, 'ENAMETOOLONG', 'EINVAL')) return false;
    if (hasCode(error, 'EACCES', 'EBUSY')) return true;
    throw error;
  }
}

/** The path as the server spells it: for each name, the exact one if it exists, else another form that does. */
export async function findSpelling(share: SmbShare, path: string): Promise<string> {
  if (await exists(share, path)) return path;
  let found = '';
  for (const name of path.split('/')) {
    const forms = formsOf(name).map((form) => joinPath(found, form));
    const present = forms.length > 1 ? await Promise.all(forms.map((form) => exists(share, form))) : [];
    found = forms[present.indexOf(true)] ?? joinPath(found, name);
  }
  return found;
}

async function listedMember({ share, path }: Place): Promise<SmbDirent | undefined> {
  const matches = await share.opendir(parentPath(path), { pattern: baseName(path) }).catch(leaveOut);
  try {
    const found = (await matches?.readBatch()) ?? [];
    return found.find(({ name }) => name === baseName(path)) ?? found[0];
  } finally {
    void matches?.close().catch(ignore);
  }
}

/** The name under which its folder lists a file. Undefined for a folder, or if the server does not tell. */
export async function listedFileName(place: Place): Promise<string | undefined> {
  const member = await listedMember(place);
  return member?.isFile() ? member.name : undefined;
}

const SHORT_NAME = /^(?=[^.]*~[^.])[^.]{3,8}(\.[^.]{1,3})?$/;

export const mayHaveShortNames = (path: string) =>
  path.includes('~') && path.split('/').some((name) => SHORT_NAME.test(name));

/** The path with each 8.3 name, such as `REPORT~1.DOC`, replaced by the name that its folder lists. */
export async function findLongNames({ share, path }: Place): Promise<string> {
  let found = '';
  for (const name of path.split('/')) {
    const member = SHORT_NAME.test(name) ? await listedMember({ share, path: joinPath(found, name) }) : undefined;
    found = joinPath(found, member && foldName(member.name) !== foldName(name) ? member.name : name);
  }
  return found;
}
