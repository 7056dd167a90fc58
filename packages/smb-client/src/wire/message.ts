// The SMB2 header ([MS-SMB2] 2.2.1). Requests and responses both hold the whole message, header
// included, because that is what the spec's offsets count from and what signatures cover.
import { malformed, SmbError } from '../errors.js';
import { Reader, writeSize } from './reader.js';
import { Status, statusError } from './status.js';

export const HEADER_SIZE = 64;
export const SIGNATURE_OFFSET = 48;
const PROTOCOL_ID = 0x424d53fe;
const SMB1_PROTOCOL_ID = 0x424d53ff;

export const Command = {
  NEGOTIATE: 0,
  SESSION_SETUP: 1,
  LOGOFF: 2,
  TREE_CONNECT: 3,
  CREATE: 5,
  CLOSE: 6,
  FLUSH: 7,
  READ: 8,
  WRITE: 9,
  LOCK: 10,
  IOCTL: 11,
  CANCEL: 12,
  ECHO: 13,
  QUERY_DIRECTORY: 14,
  CHANGE_NOTIFY: 15,
  QUERY_INFO: 16,
  SET_INFO: 17,
} as const;

export const HeaderFlag = { RESPONSE: 1, ASYNC: 2, RELATED: 4, SIGNED: 8, DFS: 0x10000000 } as const;

/** In a compound, stands for the file that the preceding CREATE opened. */
export const RELATED_FILE: Buffer = Buffer.alloc(16, 0xff);

export interface Request {
  readonly command: number;
  /** Room for the header, then the body. */
  readonly message: Buffer;
  /** Data that follows the body, and is sent without a copy. */
  readonly payload?: Buffer;
  /** The larger of the data sent and the data asked for, which decides the credit charge. */
  readonly size?: number;
  /** The same request for less data, when credits or the server's limits call for it. */
  readonly resize?: (size: number) => Request;
  /** It changes something, so it must not be sent again if its answer is lost. */
  readonly changes?: boolean;
  /** It waits for an event, so it has no timeout. */
  readonly waits?: boolean;
  readonly dfs?: boolean;
}

export interface Response {
  readonly command: number;
  readonly status: number;
  readonly flags: number;
  readonly credits: number;
  readonly messageId: number;
  readonly message: Buffer;
}

export interface Header {
  command: number;
  charge: number;
  credits: number;
  flags: number;
  next: number;
  /** A number, though the field has 64 bits: no connection lives to send 2^53 messages. */
  messageId: number;
  treeId: number;
  asyncId?: bigint | undefined;
  sessionId: bigint;
}

/** A zeroed message whose body starts with `structureSize`. An odd size stands for a variable part of at least a byte. */
export function newMessage(structureSize: number, variableSize = 0): Buffer {
  const bodySize = Math.max(structureSize, (structureSize & ~1) + variableSize);
  const message = Buffer.allocUnsafe(HEADER_SIZE + bodySize).fill(0);
  message.writeUInt16LE(structureSize, HEADER_SIZE);
  return message;
}

/** LOGOFF, ECHO and CANCEL, which carry nothing. */
export function emptyRequest(command: number): Request {
  return { command, message: newMessage(4) };
}

export function writeHeader(message: Buffer, header: Header): void {
  message.fill(0, 0, HEADER_SIZE);
  message.writeUInt32LE(PROTOCOL_ID, 0);
  message.writeUInt16LE(HEADER_SIZE, 4);
  message.writeUInt16LE(header.charge, 6);
  message.writeUInt16LE(header.command, 12);
  message.writeUInt16LE(header.credits, 14);
  message.writeUInt32LE(header.flags | (header.asyncId === undefined ? 0 : HeaderFlag.ASYNC), 16);
  message.writeUInt32LE(header.next, 20);
  writeSize(message, header.messageId, 24);
  if (header.asyncId === undefined) message.writeUInt32LE(header.treeId, 36);
  else message.writeBigUInt64LE(header.asyncId, 32);
  message.writeBigUInt64LE(header.sessionId, 40);
}

/** Splits a frame into its responses. Each keeps its padding, which its signature covers. */
export function decodeResponses(frame: Buffer): Response[] {
  const reader = new Reader(frame, 'message header');
  if (reader.u32(0) === SMB1_PROTOCOL_ID) {
    throw new SmbError('ENOTSUP', 'the server offers only SMB1, which is not supported; enable SMB2 on it');
  }
  const responses: Response[] = [];
  for (let at = 0, more = true; more; ) {
    reader.check(at, HEADER_SIZE);
    const flags = reader.u32(at + 16);
    const next = reader.u32(at + 20);
    more = next !== 0;
    if (reader.u32(at) !== PROTOCOL_ID || !(flags & HeaderFlag.RESPONSE) || (more && next < HEADER_SIZE)) {
      throw malformed(reader.what);
    }
    responses.push({
      command: reader.u16(at + 12),
      status: reader.u32(at + 8),
      flags,
      credits: reader.u16(at + 14),
      messageId: reader.size(at + 24),
      message: reader.bytes(at, more ? next : frame.length - at),
    });
    at += next;
  }
  return responses;
}

export const asyncIdOf = (response: Response): bigint => response.message.readBigUInt64LE(32);
export const treeIdOf = (response: Response): number => response.message.readUInt32LE(36);
export const sessionIdOf = (response: Response): bigint => response.message.readBigUInt64LE(40);

export function assertSuccess(response: Response): void {
  if (response.status !== Status.SUCCESS) throw statusError(response.status);
}

/** A reader for a successful response. Any other status becomes its error. */
export function successful(response: Response, what: string): Reader {
  assertSuccess(response);
  return new Reader(response.message, what);
}
