// The gateway's own URLs lie under a name with a colon, which no share, server folder or file can have.
import { formatHref } from '../protocol/path.js';

const OWN = ':smbdav';
const OWN_PATH = new RegExp(`^(?::|%3[aA])${OWN.slice(1)}/(.*)`);

export const OFFICE_FORM = 'office/login';
export const OFFICE_DONE = 'office/done/';

export const ownHref = (base: readonly string[], name: string) => `${formatHref(base, true)}${OWN}/${name}`;

/** The rest of a URL's path, if it is one of the gateway's own. */
export function ownNameOf(url: string, base: readonly string[]): string | undefined {
  const below = url
    .replace(/\?.*/, '')
    .split('/')
    .slice(base.length + 1);
  return OWN_PATH.exec(below.join('/'))?.[1];
}
