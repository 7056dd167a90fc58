// WebDAV's small headers, RFC 4918 section 10.
import type { IncomingHttpHeaders } from 'node:http';
import { DavError } from '../errors.js';
import { isStorableTime } from './dates.js';

export type Depth = '0' | '1' | 'infinity';

export const MAX_LOCK_SECONDS = 3600;

export function header(headers: IncomingHttpHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

export function parseDepth(headers: IncomingHttpHeaders): Depth {
  const depth = header(headers, 'depth')?.toLowerCase() ?? 'infinity';
  if (depth === '0' || depth === '1' || depth === 'infinity') return depth;
  throw new DavError(400, 'Depth must be 0, 1 or infinity.');
}

export function parseOverwrite(headers: IncomingHttpHeaders): boolean {
  const overwrite = header(headers, 'overwrite')?.toUpperCase() ?? 'T';
  if (overwrite !== 'T' && overwrite !== 'F') throw new DavError(400, 'Overwrite must be T or F.');
  return overwrite === 'T';
}

/** The seconds to grant: the first choice that is understood, up to the limit. */
export function parseTimeout(headers: IncomingHttpHeaders): number {
  const seconds = /infinite|second-(\d+)/i.exec(header(headers, 'timeout') ?? '')?.[1];
  return seconds ? Math.max(1, Math.min(Number(seconds), MAX_LOCK_SECONDS)) : MAX_LOCK_SECONDS;
}

/** Office leaves out the angle brackets. */
export const parseLockToken = (headers: IncomingHttpHeaders) => header(headers, 'lock-token')?.match(/[^\s<>()]+/)?.[0];

/** `X-OC-Mtime`, in seconds that may have a fraction, as milliseconds. */
export function parseClientMtime(headers: IncomingHttpHeaders): number | undefined {
  const value = header(headers, 'x-oc-mtime');
  if (value === undefined) return undefined;
  const [, seconds, fraction = ''] = /^(-?\d+)(?:\.(\d+))?$/.exec(value) ?? [];
  const ms = Number(`${seconds}${fraction.padEnd(3, '0').slice(0, 3)}`);
  if (!isStorableTime(ms)) throw new DavError(400, 'X-OC-Mtime must be a time in seconds since 1970.');
  return ms;
}

export function hasBody(headers: IncomingHttpHeaders): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
}
