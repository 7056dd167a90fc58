// Self-relative SECURITY_DESCRIPTOR ([MS-DTYP] 2.4.6), with its ACLs (2.4.5), ACEs (2.4.4) and SIDs (2.4.2).
import { malformed, SmbError } from '../errors.js';
import { align, Reader } from './reader.js';

/** One entry of an access control list. */
export interface AccessControlEntry {
  /** 0 allows, 1 denies, 2 audits; [MS-DTYP] 2.4.4.1 has the others. */
  type: number;
  /** Inheritance: 1 to files, 2 to folders, 4 one level only, 8 not to this object, 0x10 was inherited. */
  flags: number;
  /** The rights, such as 0x1f01ff for full control. */
  mask: number;
  /** Whom it is for, such as `'S-1-1-0'` for everyone. Object entries have none. */
  sid?: string;
  /** Whatever else the entry holds, such as a condition, so that it can be written back unchanged. */
  data?: Buffer;
}

/** Who owns a file and who may use it. A part that is absent was not asked for, and is not written. */
export interface SecurityDescriptor {
  /** The owner's SID. */
  owner?: string;
  /** The primary group's SID. */
  group?: string;
  /** Who may do what. `null` lets everyone do everything; an empty list lets nobody. */
  dacl?: AccessControlEntry[] | null;
  /** What is audited. */
  sacl?: AccessControlEntry[] | null;
  /** The control bits of [MS-DTYP] 2.4.6, such as 0x1000 for a DACL that does not inherit. */
  control?: number;
}

export const SecurityPart = { owner: 1, group: 2, dacl: 4, sacl: 8 } as const;

const Control = { DACL_PRESENT: 0x4, SACL_PRESENT: 0x10, AUTO_INHERITED: 0xc00, SELF_RELATIVE: 0x8000 } as const;
const OBJECT_ACE_TYPES = new Set([4, 5, 6, 7, 8, 11, 12, 15, 16]);
const LAST_KNOWN_ACE_TYPE = 0x13;

const sidSize = (reader: Reader, at: number) => 8 + 4 * reader.u8(at + 1);

function decodeSid(reader: Reader, at: number): string {
  const sid = reader.bytes(at, sidSize(reader, at));
  const parts = [reader.u8(at), sid.readUIntBE(2, 6)];
  for (let i = 8; i < sid.length; i += 4) parts.push(sid.readUInt32LE(i));
  return `S-${parts.join('-')}`;
}

function encodeSid(sid: string): Buffer {
  const [authority = 0, ...parts] = String(sid).split('-').slice(2).map(Number);
  if (!/^S-1-\d{1,15}(-\d{1,10}){0,15}$/i.test(sid) || authority >= 2 ** 48 || parts.some((part) => part >= 2 ** 32)) {
    throw new SmbError('EINVAL', `${JSON.stringify(sid)} is not a SID such as S-1-5-32-544`);
  }
  const data = Buffer.alloc(8 + 4 * parts.length);
  data.set([1, parts.length]);
  data.writeUIntBE(authority, 2, 6);
  for (const [i, part] of parts.entries()) data.writeUInt32LE(part, 8 + 4 * i);
  return data;
}

function decodeAce(reader: Reader): AccessControlEntry {
  const ace: AccessControlEntry = { type: reader.u8(0), flags: reader.u8(1), mask: reader.u32(4) };
  let end = 8;
  if (ace.type <= LAST_KNOWN_ACE_TYPE && !OBJECT_ACE_TYPES.has(ace.type)) {
    ace.sid = decodeSid(reader, 8);
    end += sidSize(reader, 8);
  }
  if (end < reader.length) ace.data = reader.bytes(end, reader.length - end);
  return ace;
}

function encodeAce({ type, flags, mask, sid, data }: AccessControlEntry): Buffer {
  if (type !== (type & 0xff) || flags !== (flags & 0xff) || !Number.isInteger(mask) || !(sid || data)) {
    throw new SmbError('EINVAL', 'an access control entry needs a type, flags, a mask and a sid');
  }
  const parts = [Buffer.alloc(8), ...(sid ? [encodeSid(sid)] : []), ...(data ? [data] : [])];
  const ace = Buffer.concat(parts, align(Buffer.concat(parts).length, 4));
  ace.set([type, flags]);
  ace.writeUInt16LE(limited(ace.length), 2);
  ace.writeUInt32LE(mask >>> 0, 4);
  return ace;
}

function decodeAcl(descriptor: Reader, at: number): AccessControlEntry[] | null {
  if (at === 0) return null;
  const acl = new Reader(descriptor.bytes(at, descriptor.u16(at + 2)), descriptor.what);
  const aces: AccessControlEntry[] = [];
  for (let count = acl.u16(4), next = 8; count > 0; count--) {
    const size = acl.u16(next + 2);
    aces.push(decodeAce(new Reader(acl.bytes(next, size), acl.what)));
    next += size;
  }
  return aces;
}

function encodeAcl(aces: AccessControlEntry[]): Buffer {
  const acl = Buffer.concat([Buffer.alloc(8), ...aces.map(encodeAce)]);
  acl.writeUInt8(aces.some(({ type }) => OBJECT_ACE_TYPES.has(type)) ? 4 : 2, 0);
  acl.writeUInt16LE(limited(acl.length), 2);
  acl.writeUInt16LE(aces.length, 4);
  return acl;
}

function limited(size: number): number {
  if (size > 0xffff) throw new SmbError('E2BIG', 'an access control list is limited to 64 KiB');
  return size;
}

export function decodeSecurityDescriptor(output: Buffer): SecurityDescriptor {
  const reader = new Reader(output, 'security descriptor');
  const control = reader.u16(2);
  if (reader.u8(0) !== 1) throw malformed(reader.what);
  const descriptor: SecurityDescriptor = { control };
  if (reader.u32(4)) descriptor.owner = decodeSid(reader, reader.u32(4));
  if (reader.u32(8)) descriptor.group = decodeSid(reader, reader.u32(8));
  if (control & Control.SACL_PRESENT) descriptor.sacl = decodeAcl(reader, reader.u32(12));
  if (control & Control.DACL_PRESENT) descriptor.dacl = decodeAcl(reader, reader.u32(16));
  return descriptor;
}

export function encodeSecurityDescriptor({ owner, group, sacl, dacl, control = 0 }: SecurityDescriptor): Buffer {
  let bits = (control & 0xffff & ~(Control.DACL_PRESENT | Control.SACL_PRESENT)) | Control.SELF_RELATIVE;
  if (dacl !== undefined) bits |= Control.DACL_PRESENT;
  if (sacl !== undefined) bits |= Control.SACL_PRESENT;
  // Servers keep an "auto-inherited" bit only if its "inheritance required" bit, two places lower, comes with it.
  bits |= (bits & Control.AUTO_INHERITED) >> 2;

  let data = Buffer.alloc(20);
  data.writeUInt8(1, 0);
  data.writeUInt16LE(bits, 2);
  const sids = [owner, group].map((sid) => (sid === undefined ? undefined : encodeSid(sid)));
  for (const [i, part] of [...sids, sacl && encodeAcl(sacl), dacl && encodeAcl(dacl)].entries()) {
    if (!part) continue;
    data.writeUInt32LE(data.length, 4 + 4 * i);
    data = Buffer.concat([data, part]);
  }
  return data;
}
