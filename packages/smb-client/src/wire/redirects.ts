// The two ways in which a server sends a client elsewhere: DFS referrals ([MS-DFSC] 2.2.2, 2.2.4, 2.2.5),
// and the error for a symbolic link ([MS-SMB2] 2.2.2.2.1).
import { malformed } from '../errors.js';
import type { Response } from './message.js';
import { Reader, utf16 } from './reader.js';

export interface Referral {
  /** How many characters of the requested path the targets stand for. */
  consumed: number;
  /** Each is `\host\share[\path]`, in the server's order of preference. */
  targets: string[];
  /** How many of them, from the first, a client that already uses one may stay with. */
  acceptable: number;
  seconds: number;
}

const NAME_LIST_REFERRAL = 2;
const TARGET_SET_BOUNDARY = 4;
const TARGET_FAILBACK = 4;
const DEFAULT_SECONDS = 300;

export function referralInput(path: string): Buffer {
  return Buffer.concat([Buffer.from([4, 0]), utf16(`${path}\0`)]);
}

export function decodeReferral(output: Buffer): Referral {
  const reader = new Reader(output, 'DFS referral');
  const referral = { consumed: reader.u16(0) >> 1, targets: [] as string[], seconds: DEFAULT_SECONDS };
  let firstSetSize: number | undefined;
  for (let count = Math.min(reader.u16(2), 64), at = 8; count > 0; count--) {
    const version = reader.u16(at);
    const size = reader.u16(at + 2);
    if (version < 1 || version > 4 || size < 8) throw malformed(reader.what);
    if (version === 1) {
      referral.targets.push(reader.utf16UntilNul(at + 8));
    } else if (!(reader.u16(at + 6) & NAME_LIST_REFERRAL)) {
      const startsSet = version === 4 && reader.u16(at + 6) & TARGET_SET_BOUNDARY;
      if (startsSet && referral.targets.length > 0) firstSetSize ??= referral.targets.length;
      const fields = at + (version === 2 ? 12 : 8);
      referral.seconds = reader.u32(fields);
      referral.targets.push(reader.utf16UntilNul(at + reader.u16(fields + 8)));
    }
    at += size;
  }
  const acceptable = firstSetSize && reader.u32(4) & TARGET_FAILBACK ? firstSetSize : referral.targets.length;
  return { ...referral, acceptable };
}

export interface Symlink {
  /** How many characters of the requested path come after the link. */
  unparsed: number;
  target: string;
  relative: boolean;
}

const SYMLINK_ERROR_TAG = 0x4c4d5953;

export function decodeSymlinkError(response: Response): Symlink {
  const reader = new Reader(response.message, 'symbolic link error');
  // SMB 3.1.1 wraps the data in an error context.
  const at = reader.u8(66) > 0 ? 80 : 72;
  if (reader.u32(at + 4) !== SYMLINK_ERROR_TAG) throw malformed(reader.what);
  return {
    unparsed: reader.u16(at + 14) >> 1,
    target: reader.utf16(at + 28 + reader.u16(at + 16), reader.u16(at + 18)),
    relative: (reader.u32(at + 24) & 1) !== 0,
  };
}
