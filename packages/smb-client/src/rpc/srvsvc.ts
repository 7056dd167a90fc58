// NetrShareEnum at level 1 ([MS-SRVS] 3.1.4.8), in NDR. It does no I/O.
import { malformed } from '../errors.js';
import { align, Reader, utf16 } from '../wire/reader.js';
import { rpcError, syntax } from './dcerpc.js';

/** One of a server's shares. */
export interface ShareInfo {
  name: string;
  type: 'disk' | 'printer' | 'device' | 'ipc';
  comment: string;
  /** An administrative share, or one whose name ends in `$`: file managers don't show these. */
  hidden: boolean;
}

export const SRVSVC: Buffer = syntax('4b324fc8-1670-01d3-1278-5a47bf6ee188', 3);
export const NETR_SHARE_ENUM = 15;

const TYPES = ['disk', 'printer', 'device', 'ipc'] as const;
const STYPE_SPECIAL = 0x80000000;
const ERROR_MORE_DATA = 234;
const LEVEL = 1;
const POINTER = 0x20000;

function longs(...values: number[]): Buffer {
  const data = Buffer.alloc(4 * values.length);
  for (const [i, value] of values.entries()) data.writeUInt32LE(value, 4 * i);
  return data;
}

export function encodeShareEnum(host: string, resumeHandle: number): Buffer {
  const name = utf16(`\\\\${host}\0`);
  return Buffer.concat([
    longs(POINTER, name.length / 2, 0, name.length / 2),
    Buffer.concat([name], align(name.length, 4)),
    // An empty container for the answer, no limit on its size, and where to go on from.
    longs(LEVEL, LEVEL, POINTER + 4, 0, 0, 0xffffffff, POINTER + 8, resumeHandle),
  ]);
}

/** `resumeHandle` is present if there are more. */
export function decodeShareEnum(stub: Buffer): { shares: ShareInfo[]; resumeHandle?: number } {
  const reader = new Reader(stub, 'list of shares');
  const result = reader.u32(stub.length - 4);
  if (result !== 0 && result !== ERROR_MORE_DATA) throw rpcError(result);

  let at = 0;
  const long = () => {
    at = align(at, 4) + 4;
    return reader.u32(at - 4);
  };
  const string = () => {
    long();
    long();
    const size = 2 * long();
    at += size;
    return reader.utf16(at - size, size).replace(/\0$/, '');
  };

  if (long() !== LEVEL || long() !== LEVEL) throw malformed(reader.what);
  let count = 0;
  if (long()) {
    long();
    if (long()) count = long();
  }
  reader.check(at, 12 * count);
  const entries = Array.from({ length: count }, () => ({ hasName: long(), type: long(), hasComment: long() }));
  const shares = entries.map(({ hasName, type, hasComment }): ShareInfo => {
    const name = hasName ? string() : '';
    const hidden = (type & STYPE_SPECIAL) !== 0 || name.endsWith('$');
    return { name, type: TYPES[type & 3] ?? 'disk', comment: hasComment ? string() : '', hidden };
  });
  return result === ERROR_MORE_DATA ? { shares, resumeHandle: reader.u32(stub.length - 8) } : { shares };
}
