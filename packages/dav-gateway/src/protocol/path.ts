// URL paths. A raw URL is split first and each segment is decoded once, so no escape can become a separator.
import { isUtf8 } from 'node:buffer';
import { DavError } from '../errors.js';

export const MAX_NAME_LENGTH = 255;
export const MAX_PATH_LENGTH = 4096;

const ORIGIN = /^[a-z][a-z0-9+.-]*:\/\/[^/?#]*/i;
const NEEDS_DECODING = /[%\x80-\uffff]/;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that SMB forbids in a name
const FORBIDDEN = /[\x00-\x1f/\\:*?"<>|]/;
const UNRESERVED = /^[\w.~-]*$/;
const LONE_SURROGATE = /\p{Surrogate}/gu;

/** Node gives URLs and headers as Latin-1, so bytes that a client left unescaped are decoded here too. */
function decodeSegment(raw: string): string {
  if (!NEEDS_DECODING.test(raw)) return raw;
  if (/%(?![0-9a-f]{2})|[\u0100-\uffff]/i.test(raw)) throw new DavError(400, 'The path has a malformed % escape.');
  const unescaped = raw.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  const bytes = Buffer.from(unescaped, 'latin1');
  if (!isUtf8(bytes)) throw new DavError(400, 'The path is not UTF-8.');
  return bytes.toString();
}

/** The decoded segments of an absolute path or URL. The scheme, host, query and empty segments are dropped. */
export function parsePath(url: string): string[] {
  if (url.includes('#')) throw new DavError(400, 'A # in a path must be written as %23.');
  const target = url.startsWith('/') ? url : url.replace(ORIGIN, '/');
  if (!target.startsWith('/')) throw new DavError(400, 'A URL or an absolute path is expected.');
  const query = target.indexOf('?');
  const segments: string[] = [];
  let length = 0;
  for (const raw of (query < 0 ? target : target.slice(0, query)).split('/')) {
    if (raw === '') continue;
    const name = decodeSegment(raw);
    if (name === '.' || name === '..') throw new DavError(400, 'A path cannot contain . or .. as a segment.');
    if (FORBIDDEN.test(name)) {
      throw new DavError(400, 'A name cannot contain a control character or any of / \\ : * ? " < > |');
    }
    if (name.length > MAX_NAME_LENGTH) throw new DavError(414, `A name is limited to ${MAX_NAME_LENGTH} characters.`);
    length += name.length + 1;
    if (length > MAX_PATH_LENGTH) throw new DavError(414, `A path is limited to ${MAX_PATH_LENGTH} characters.`);
    segments.push(name);
  }
  return segments;
}

/** Escapes all but unreserved characters, so the result is safe in XML, HTML and headers as it stands. */
export function encodeSegment(name: string): string {
  if (UNRESERVED.test(name)) return name;
  return encodeURIComponent(name.replace(LONE_SURROGATE, '\ufffd')).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

export function formatHref(segments: readonly string[], isFolder: boolean): string {
  let href = '';
  for (const name of segments) href += `/${encodeSegment(name)}`;
  return isFolder || href === '' ? `${href}/` : href;
}

export const isAscii = (text: string) => !/[\x80-\uffff]/.test(text);

/** One spelling for names that differ only in case or Unicode form. As on SMB servers, ß is not ss. */
export function foldName(name: string): string {
  if (isAscii(name)) return name.toUpperCase();
  let folded = '';
  for (const character of name.normalize('NFC')) {
    const upper = character.toUpperCase();
    folded += upper.length === character.length ? upper : character;
  }
  return folded;
}
