import { SmbError } from '../errors.js';
import { type Location, sameShare } from '../session/referrals.js';
import type { Symlink } from '../wire/redirects.js';
import { join, parentOf, toWirePath } from './path.js';

/** Where a link leads ([MS-SMB2] 2.2.2.2.1.1). One that leaves its share could point at any host, and is refused. */
export function followSymlink(from: Location, link: Symlink): Location {
  const outside = () => new SmbError('EXDEV', `a symbolic link leads out of the share, to ${link.target}`);
  const linkEnd = Math.max(0, from.path.length - link.unparsed);
  let target: string;
  if (link.relative) {
    if (/^[\\/]/.test(link.target)) throw outside();
    target = join(parentOf(from.path.slice(0, linkEnd)), link.target);
  } else {
    const [, host = '', share = '', rest = ''] = /^\\\?\?\\UNC\\([^\\]+)\\([^\\]+)(.*)$/is.exec(link.target) ?? [];
    if (!sameShare(from, { host, share, path: '' })) throw outside();
    target = rest;
  }
  try {
    return { ...from, path: toWirePath(`${target}\\${from.path.slice(linkEnd)}`) };
  } catch {
    throw outside();
  }
}
