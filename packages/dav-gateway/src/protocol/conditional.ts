// HTTP's own preconditions, in the order of RFC 9110 section 13.2.2.
import type { IncomingHttpHeaders } from 'node:http';
import { parseHttpDate } from './dates.js';

export interface Validators {
  readonly etag: string;
  readonly mtimeMs: number;
}

const wholeSeconds = ({ mtimeMs }: Validators) => Math.floor(mtimeMs / 1000) * 1000;

/** Some clients drop the quotes. */
export const sameEtag = (tag: string, etag: string) => tag === etag || `"${tag}"` === etag;

function listed(list: string, current: Validators | undefined, comparison: 'strong' | 'weak'): boolean {
  if (!current) return false;
  if (list === '*') return true;
  const tags = list.match(/(?:W\/)?"[^"]*"|[^\s,]+/g) ?? [];
  return tags.some((tag) => sameEtag(comparison === 'weak' ? tag.replace(/^W\//, '') : tag, current.etag));
}

export function isConditional(headers: IncomingHttpHeaders): boolean {
  const { 'if-match': a, 'if-none-match': b, 'if-modified-since': c, 'if-unmodified-since': d } = headers;
  return (a ?? b ?? c ?? d ?? headers.if) !== undefined;
}

export function evaluateConditional(
  method: string,
  headers: IncomingHttpHeaders,
  current: Validators | undefined,
): 'proceed' | 'not-modified' | 'failed' {
  const reading = method === 'GET' || method === 'HEAD';
  if (headers['if-match'] !== undefined) {
    if (!listed(headers['if-match'], current, 'strong')) return 'failed';
  } else {
    const since = parseHttpDate(headers['if-unmodified-since']);
    if (current && since !== undefined && wholeSeconds(current) > since) return 'failed';
  }
  if (headers['if-none-match'] !== undefined) {
    if (listed(headers['if-none-match'], current, 'weak')) return reading ? 'not-modified' : 'failed';
  } else if (reading) {
    const since = parseHttpDate(headers['if-modified-since']);
    if (current && since !== undefined && wholeSeconds(current) <= since) return 'not-modified';
  }
  return 'proceed';
}

/** Whether a Range header applies, given the request's If-Range. */
export function rangeApplies(ifRange: string | undefined, current: Validators): boolean {
  return ifRange === undefined || sameEtag(ifRange, current.etag) || parseHttpDate(ifRange) === wholeSeconds(current);
}
