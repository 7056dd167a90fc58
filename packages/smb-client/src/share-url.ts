import { isIPv6 } from 'node:net';
import { SmbError } from './errors.js';

/** The parts of a share's address. */
export interface ShareUrl {
  /** A name or an address. An IPv6 address has no brackets. */
  host: string;
  port?: number;
  /** Absent if only a server is named. */
  share?: string;
  /** The folder within the share, with forward slashes. Empty for the share's root. */
  path: string;
}

export function checkHost(host: string): string {
  if (typeof host === 'string' && (isIPv6(host) || /^[^\s\p{Cc}\\/:@[\]?#]{1,255}$/u.test(host))) return host;
  throw new SmbError('EINVAL', `${JSON.stringify(host)} is not a host name or address`);
}

export function checkShareName(name: string): string {
  if (typeof name === 'string' && /^[^\p{Cc}\\/]{1,255}$/u.test(name)) return name;
  throw new SmbError('EINVAL', `${JSON.stringify(name)} is not the name of a share`);
}

function decode(segment: string): string {
  // A percent sign that starts no escape is taken as it stands.
  return segment.replace(/(%[0-9a-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      throw new SmbError('EINVAL', `the escapes ${escapes} in the URL are not UTF-8`);
    }
  });
}

/**
 * Splits `smb://host:port/share/path`, `//host/share` or `\\host\share`. Only the first form has percent escapes.
 *
 * @example
 * parseShareUrl('smb://[::1]:4445/My%20Files'); // { host: '::1', port: 4445, share: 'My Files', path: '' }
 */
export function parseShareUrl(url: string | URL): ShareUrl {
  const match = /^(smb:\/\/|\/\/|\\\\)([^\\/]+)(.*)$/is.exec(String(url));
  // The URL is not quoted in these errors, since it may hold a password.
  if (!match) throw new SmbError('EINVAL', 'the address must be smb://host/share, //host/share or \\\\host\\share');
  const [, scheme = '', authority = '', rest = ''] = match;
  const parts = isIPv6(authority) ? [] : /^(?:\[([^\]@]+)\]|([^:@]+))(?::(\d+))?$/.exec(authority);
  if (!parts) {
    const reason = String(url).includes('@')
      ? 'pass the user name and password as options'
      : 'its host or port is wrong';
    throw new SmbError('EINVAL', `the address is not valid: ${reason}`);
  }
  const host = checkHost(parts[1] ?? parts[2] ?? authority);
  const port = parts[3] === undefined ? undefined : Number(parts[3]);
  if (port === 0 || (port ?? 0) > 65_535) throw new SmbError('EINVAL', `the port must be from 1 to 65535, not ${port}`);
  const names = rest.split(/[\\/]/).filter(Boolean);
  const [share, ...path] = scheme.length > 2 ? names.map(decode) : names;
  return { host, ...(port && { port }), ...(share && { share: checkShareName(share) }), path: path.join('/') };
}
