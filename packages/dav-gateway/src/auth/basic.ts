import { isUtf8 } from 'node:buffer';
import type { Credentials } from './identity.js';

/** The login in an Authorization header. Any other scheme, such as Office's empty `Bearer`, counts as none. */
export function parseBasic(authorization: string | undefined): Credentials | undefined {
  const encoded = authorization && /^basic +([a-z0-9+/]+=*)$/i.exec(authorization)?.[1];
  if (!encoded) return undefined;
  const bytes = Buffer.from(encoded, 'base64');
  // The encoding is settled before logging in, since a second try would count toward a lockout.
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  const colon = text.indexOf(':');
  return colon < 0 ? undefined : { name: text.slice(0, colon), password: text.slice(colon + 1) };
}
