// FILETIME ([MS-DTYP] 2.3.3): steps of 100 ns since 1601.
import { SmbError } from '../errors.js';

const UNIX_EPOCH = 116_444_736_000_000_000n;
const LARGEST = 2n ** 63n - 1n;

/** Nanoseconds since 1970. Zero and negative values stand for "not recorded", and give 0. */
export function filetimeToNs(filetime: bigint): bigint {
  return filetime === 0n || filetime > LARGEST ? 0n : (filetime - UNIX_EPOCH) * 100n;
}

/** On the wire, zero and below are commands and not times, so they are refused. */
export function nsToFiletime(ns: bigint): bigint {
  const filetime = ns / 100n + UNIX_EPOCH;
  if (filetime <= 0n || filetime > LARGEST) throw new SmbError('EINVAL', 'a time must lie between 1601 and 30828');
  return filetime;
}
