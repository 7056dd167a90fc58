// Finder sends names decomposed (NFD), whatever form they have on the server.
import type { SmbShare } from '@smbdav/smb-client';
import { isAscii } from '../protocol/path.js';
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

/** The name under which its folder lists a file. Undefined for a folder, or if the server does not tell. */
export async function listedFileName({ share, path }: Place): Promise<string | undefined> {
  const matches = await share.opendir(parentPath(path), { pattern: baseName(path) }).catch(leaveOut);
  try {
    const found = (await matches?.readBatch()) ?? [];
    const member = found.find(({ name }) => name === baseName(path)) ?? found[0];
    return member?.isFile() ? member.name : undefined;
  } finally {
    void matches?.close().catch(ignore);
  }
}
