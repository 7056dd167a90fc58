// ASN.1 (X.690): writes DER, and reads BER too, since some servers send lengths that are not minimal.
import { malformed } from '../errors.js';

export const Tag = { OCTET_STRING: 0x04, OID: 0x06, ENUMERATED: 0x0a, SEQUENCE: 0x30 } as const;

export const application = (number: number): number => 0x60 | number;
export const context = (number: number): number => 0xa0 | number;

export interface Element {
  tag: number;
  content: Buffer;
}

export function encode(tag: number, ...contents: Buffer[]): Buffer {
  const size = contents.reduce((sum, content) => sum + content.length, 0);
  const digits: number[] = [];
  for (let rest = size; rest > 0; rest >>= 8) digits.unshift(rest & 0xff);
  return Buffer.concat([Buffer.from(size < 0x80 ? [tag, size] : [tag, 0x80 | digits.length, ...digits]), ...contents]);
}

/** The element at `start`, and where it ends. It reads one level, so nesting can't exhaust the stack. */
export function decodeAt(data: Buffer, start: number): Element & { end: number } {
  const tag = data[start];
  const first = data[start + 1];
  if (tag === undefined || first === undefined || first === 0x80) throw malformed('login token');
  let at = start + 2;
  let size = first;
  if (first & 0x80) {
    const digits = data.subarray(at, at + (first & 0x7f));
    size = digits.reduce((sum, digit) => sum * 256 + digit, 0);
    at += first & 0x7f;
  }
  if (at + size > data.length) throw malformed('login token');
  return { tag, content: data.subarray(at, at + size), end: at + size };
}

export function decodeAll(data: Buffer): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < data.length; ) {
    const element = decodeAt(data, at);
    elements.push(element);
    at = element.end;
  }
  return elements;
}

/** The content of the first element, which must have this tag. */
export function unwrap(data: Buffer, tag: number): Buffer {
  const element = decodeAt(data, 0);
  if (element.tag !== tag) throw malformed('login token');
  return element.content;
}

/** The members of a SEQUENCE, by the number of their context tag. */
export function decodeFields(data: Buffer): Map<number, Buffer> {
  return new Map(decodeAll(unwrap(data, Tag.SEQUENCE)).map(({ tag, content }) => [tag - context(0), content]));
}
