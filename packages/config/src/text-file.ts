// The one place where files are read, so that every kind of file may be saved in any Unicode encoding.
import { readFileSync } from 'node:fs';
import { ConfigError } from './errors.js';

/** Stands for bytes that are not UTF-8. They are harmless in a comment, so only values are checked for it. */
export const UNDECODABLE = '\uFFFD';
export const SAVE_AS_UTF8 = 'holds bytes that are not UTF-8. Save the file as UTF-8';

const REASONS: Record<string, string> = {
  ENOENT: 'it does not exist',
  EACCES: 'this user may not read it',
  EISDIR: 'it is a folder',
  ENOTDIR: 'it is not a folder',
};

export function unreadable(path: string, error: unknown, origin?: string): ConfigError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new ConfigError(`${origin ? `${origin}: ` : ''}cannot read ${path}: ${REASONS[code] ?? message}.`);
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += point > 0x10ffff ? UNDECODABLE : String.fromCodePoint(point);
  }
  return text;
}

/** YAML 1.2, section 5.2: a byte order mark, or the zero bytes around a first ASCII character, give the encoding. */
function decode(bytes: Buffer, legacy: string | undefined): string {
  const start = bytes.subarray(0, 4).toString('hex');
  if (/^0000(feff|00..)/.test(start)) return decodeUtf32(bytes, false);
  if (/^(fffe|..00)0000/.test(start)) return decodeUtf32(bytes, true);
  if (/^(feff|00)/.test(start)) return new TextDecoder('utf-16be').decode(bytes);
  if (/^(fffe|..00)/.test(start)) return new TextDecoder('utf-16le').decode(bytes);
  return new TextDecoder(legacy ?? 'utf-8').decode(bytes);
}

/**
 * A text file in UTF-8, UTF-16 or UTF-32, with every line ending as `\n`.
 * `origin` says who asked for it, for the error. `legacy` is an encoding to use in place of UTF-8.
 */
export function readTextFile(path: string, origin?: string, legacy?: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw unreadable(path, error, origin);
  }
  return decode(bytes, legacy)
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n|\r/g, '\n');
}
