// What can be done to a file in one request, with the access that it takes. A share runs these on a path, and a
// file handle on itself.
import { SmbError, wholeNumber } from '../errors.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Access } from '../wire/create.js';
import { decodeExtendedAttributes, encodeExtendedAttributes } from '../wire/extended-attributes.js';
import {
  decodeFileInfo,
  decodeFsFullSize,
  decodeOutput,
  decodeStreams,
  encodeBasicInfo,
  encodeEndOfFile,
  encodeRename,
  type FileInfo,
  Info,
  type InfoClass,
  queryInfoRequest,
  setInfoRequest,
} from '../wire/info.js';
import { flushRequest } from '../wire/io.js';
import { assertSuccess, type Request, type Response } from '../wire/message.js';
import { EMPTY, Reader } from '../wire/reader.js';
import {
  decodeSecurityDescriptor,
  encodeSecurityDescriptor,
  type SecurityDescriptor,
  SecurityPart,
} from '../wire/security-descriptor.js';
import { Status } from '../wire/status.js';
import { FileAttribute } from './stats.js';

export interface Operation<T> {
  access: number;
  request(fileId: Buffer): Request;
  decode(response: Response): T;
}

/** As in `fs.utimes`, a number is in seconds since 1970. A bigint is in nanoseconds, like `stats.mtimeNs`. */
export type Time = Date | number | string | bigint;

/** Times and attributes to set. What is left out stays as it is. */
export interface Metadata {
  atime?: Time | undefined;
  mtime?: Time | undefined;
  birthtime?: Time | undefined;
  /** The whole new set of {@link FileAttribute} bits. Those that can't be set, such as DIRECTORY, are ignored. */
  attributes?: number | undefined;
}

/** Which parts of a security descriptor to read. By default, all but the `sacl`, which takes a privilege. */
export type SecurityParts = { [Part in keyof typeof SecurityPart]?: boolean | undefined };

export type ExtendedAttributeChanges = Record<string, Uint8Array | null> | Map<string, Uint8Array | null>;

const { READONLY, HIDDEN, SYSTEM, ARCHIVE, TEMPORARY, OFFLINE, NOT_CONTENT_INDEXED, NORMAL } = FileAttribute;
const SETTABLE = READONLY | HIDDEN | SYSTEM | ARCHIVE | TEMPORARY | OFFLINE | NOT_CONTENT_INDEXED;

function query<T>(
  access: number,
  info: InfoClass,
  size: number,
  decode: (output: Buffer) => T,
  more = 0,
): Operation<T> {
  return {
    access,
    request: (fileId) => queryInfoRequest(fileId, info, size, more),
    decode: (response) => decode(decodeOutput(response)),
  };
}

function set(access: number, info: InfoClass, data: Buffer, more = 0): Operation<void> {
  return { access, request: (fileId) => setInfoRequest(fileId, info, data, more), decode: assertSuccess };
}

function toNs(name: string, time: Time | undefined): bigint | undefined {
  if (time === undefined || typeof time === 'bigint') return time;
  const micros = time instanceof Date ? time.getTime() * 1000 : Math.round(Number(time) * 1e6);
  if (!Number.isFinite(micros) || time === null) throw new SmbError('EINVAL', `${name} is not a valid time`);
  return time instanceof Date ? BigInt(time.getTime()) * 1_000_000n : BigInt(micros) * 1000n;
}

export const getInfo = (ino: bigint): Operation<FileInfo> =>
  query(Access.READ_ATTRIBUTES, Info.NETWORK_OPEN, 56, (data) => decodeFileInfo(new Reader(data, 'file info'), 0, ino));

export const getVolumeSize = query(Access.READ_ATTRIBUTES, Info.FS_FULL_SIZE, 32, decodeFsFullSize);

export const getStreams = query(Access.READ_ATTRIBUTES, Info.STREAMS, CREDIT_SIZE, decodeStreams);

export const flush: Operation<void> = { access: Access.WRITE_DATA, request: flushRequest, decode: assertSuccess };

export const setSize = (size: number): Operation<void> =>
  set(Access.WRITE_DATA, Info.END_OF_FILE, encodeEndOfFile(wholeNumber('length', size)));

export const setDeleteOnClose = (on: boolean): Operation<void> =>
  set(Access.DELETE, Info.DISPOSITION, Buffer.from([Number(on)]));

export const setName = (path: string, replace: boolean): Operation<void> =>
  set(Access.DELETE, Info.RENAME, encodeRename(path, replace));

export function setMetadata({ atime, mtime, birthtime, attributes }: Metadata): Operation<void> {
  const data = encodeBasicInfo({
    atimeNs: toNs('atime', atime),
    mtimeNs: toNs('mtime', mtime),
    birthtimeNs: toNs('birthtime', birthtime),
    // Zero would leave the attributes as they are.
    attributes: attributes === undefined ? 0 : wholeNumber('attributes', attributes) & SETTABLE || NORMAL,
  });
  return set(Access.WRITE_ATTRIBUTES, Info.BASIC, data);
}

const NO_EXTENDED_ATTRIBUTES = new Set([Status.NO_EAS_ON_FILE, Status.NO_MORE_EAS, Status.NONEXISTENT_EA_ENTRY]);

export const getExtendedAttributes: Operation<Map<string, Buffer>> = {
  access: Access.READ_EA,
  request: (fileId) => queryInfoRequest(fileId, Info.FULL_EA, CREDIT_SIZE),
  decode: (response) =>
    decodeExtendedAttributes(NO_EXTENDED_ATTRIBUTES.has(response.status) ? EMPTY : decodeOutput(response)),
};

export function setExtendedAttributes(changes: ExtendedAttributeChanges): Operation<void> {
  const entries = changes instanceof Map ? [...changes] : Object.entries(changes);
  if (entries.length === 0) return setMetadata({});
  if (entries.some(([, value]) => value !== null && !(value instanceof Uint8Array))) {
    throw new SmbError('EINVAL', 'the value of an extended attribute must be a Buffer, or null to remove it');
  }
  const data = encodeExtendedAttributes(entries.map(([name, value]) => [name, value ?? EMPTY]));
  return set(Access.WRITE_EA, Info.FULL_EA, data);
}

function partBits(wanted: (part: keyof typeof SecurityPart) => unknown): number {
  const parts = Object.keys(SecurityPart) as (keyof typeof SecurityPart)[];
  return parts.filter(wanted).reduce((bits, part) => bits | SecurityPart[part], 0);
}

export function getSecurityDescriptor(parts: SecurityParts): Operation<SecurityDescriptor> {
  const bits = partBits((part) => parts[part]) || partBits((part) => part !== 'sacl' && parts[part] !== false);
  const access = Access.READ_CONTROL | (parts.sacl ? Access.SYSTEM_SECURITY : 0);
  return query(access, Info.SECURITY, CREDIT_SIZE, decodeSecurityDescriptor, bits);
}

export function setSecurityDescriptor(descriptor: SecurityDescriptor): Operation<void> {
  const bits = partBits((part) => descriptor[part] !== undefined);
  if (bits === 0) throw new SmbError('EINVAL', 'the security descriptor has no owner, group, dacl or sacl to set');
  const access =
    (bits & (SecurityPart.owner | SecurityPart.group) ? Access.WRITE_OWNER : 0) |
    (bits & SecurityPart.dacl ? Access.WRITE_DAC : 0) |
    (bits & SecurityPart.sacl ? Access.SYSTEM_SECURITY : 0);
  return set(access, Info.SECURITY, encodeSecurityDescriptor(descriptor), bits);
}
