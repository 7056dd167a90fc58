// The If header, RFC 4918 section 10.4.
import { DavError } from '../errors.js';

export const MAX_IF_LISTS = 256;

export interface IfCondition {
  readonly not: boolean;
  readonly kind: 'token' | 'etag';
  /** A state token without its angle brackets, or an entity tag with its quotes. */
  readonly value: string;
}

/** True if all of its conditions are. The header is true if any list is. */
export interface IfList {
  /** The URL that the list is about. Without one, it is about the request's own. */
  readonly tag: string | undefined;
  readonly conditions: readonly IfCondition[];
}

const malformed = () => new DavError(400, 'The If header is malformed.');

export function parseIf(header: string): IfList[] {
  let position = 0;
  const take = (pattern: RegExp): string | undefined => {
    while (header[position] === ' ' || header[position] === '\t') position++;
    const match = pattern.exec(header.slice(position));
    if (match) position += match[0].length;
    return match?.[1];
  };
  const takeUrl = () => take(/^<([^<>]+)>/);
  const takeCondition = (): IfCondition => {
    const not = take(/^(not)/i) !== undefined;
    const token = takeUrl();
    if (token !== undefined) return { not, kind: 'token', value: token };
    const etag = take(/^\[\s*((?:W\/)?"[^"]*"|[^\s"\]]+)\s*\]/);
    if (etag === undefined) throw malformed();
    return { not, kind: 'etag', value: etag };
  };

  const lists: IfList[] = [];
  let tag: string | undefined;
  do {
    tag = takeUrl() ?? tag;
    if (!take(/^(\()/)) throw malformed();
    const conditions = [takeCondition()];
    while (!take(/^(\))/)) conditions.push(takeCondition());
    if (lists.push({ tag, conditions }) > MAX_IF_LISTS) {
      throw new DavError(400, `The If header is limited to ${MAX_IF_LISTS} lists.`);
    }
    // Node joins repeated headers with a comma.
    take(/^(,)/);
  } while (take(/^()$/) === undefined);
  return lists;
}
