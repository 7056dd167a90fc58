// CREATE ([MS-SMB2] 2.2.13, 2.2.14) and CLOSE (2.2.15).
import { SmbError } from '../errors.js';
import { decodeFileInfo, type FileInfo } from './info.js';
import { Command, newMessage, type Request, type Response, successful } from './message.js';
import { align, Reader } from './reader.js';

export const Access = {
  READ_DATA: 0x1,
  WRITE_DATA: 0x2,
  APPEND_DATA: 0x4,
  READ_EA: 0x8,
  WRITE_EA: 0x10,
  EXECUTE: 0x20,
  READ_ATTRIBUTES: 0x80,
  WRITE_ATTRIBUTES: 0x100,
  DELETE: 0x10000,
  READ_CONTROL: 0x20000,
  WRITE_DAC: 0x40000,
  WRITE_OWNER: 0x80000,
  SYSTEM_SECURITY: 0x1000000,
} as const;

export const ShareAccess = { read: 1, write: 2, delete: 4 } as const;
export const Disposition = { OPEN: 1, CREATE: 2, OPEN_IF: 3 } as const;
export const CreateOption = {
  DIRECTORY: 0x1,
  WRITE_THROUGH: 0x2,
  NON_DIRECTORY: 0x40,
  DELETE_ON_CLOSE: 0x1000,
  OPEN_REPARSE_POINT: 0x200000,
} as const;

const IMPERSONATION = 2;
const FILE_CREATED = 2;
const QUERY_ON_DISK_ID = 'QFid';
const CONTEXT_SIZE = 24;

export interface CreateParameters {
  access: number;
  /** By default, everything is shared. */
  share?: number;
  /** By default, OPEN. */
  disposition?: number;
  options?: number;
  attributes?: number;
}

export interface Created {
  fileId: Buffer;
  created: boolean;
  info: FileInfo;
  /** With `info.ino`, names the file on its server. Both are 0 where the server does not tell. */
  volumeId: bigint;
}

export function createRequest(path: string, parameters: CreateParameters, dfs = false): Request {
  const { access, share = 7, disposition = Disposition.OPEN, options = 0, attributes = 0 } = parameters;
  const nameSize = path.length * 2;
  if (nameSize > 0xffff) throw new SmbError('ENAMETOOLONG', 'the path is longer than 32,767 characters');
  const contextAt = 120 + align(nameSize || 1, 8);
  const message = newMessage(57, contextAt - 120 + CONTEXT_SIZE);
  message.writeUInt32LE(IMPERSONATION, 68);
  message.writeUInt32LE(access, 88);
  message.writeUInt32LE(attributes, 92);
  message.writeUInt32LE(share, 96);
  message.writeUInt32LE(disposition, 100);
  message.writeUInt32LE(options, 104);
  message.writeUInt16LE(120, 108);
  message.writeUInt16LE(nameSize, 110);
  message.writeUInt32LE(contextAt, 112);
  message.writeUInt32LE(CONTEXT_SIZE, 116);
  message.write(path, 120, 'utf16le');
  message.writeUInt16LE(16, contextAt + 4);
  message.writeUInt16LE(QUERY_ON_DISK_ID.length, contextAt + 6);
  message.write(QUERY_ON_DISK_ID, contextAt + 16, 'latin1');
  const changes = disposition !== Disposition.OPEN || (options & CreateOption.DELETE_ON_CLOSE) !== 0;
  return { command: Command.CREATE, message, changes, dfs };
}

function findContext(contexts: Reader, name: string): Reader | undefined {
  for (const at of contexts.chain(16)) {
    if (contexts.bytes(at + contexts.u16(at + 4), contexts.u16(at + 6)).toString('latin1') !== name) continue;
    return new Reader(contexts.bytes(at + contexts.u16(at + 10), contexts.u32(at + 12)), contexts.what);
  }
  return undefined;
}

export function decodeFileId(response: Response): Buffer {
  // A copy, or an open handle would keep the whole frame alive.
  return Buffer.from(successful(response, 'CREATE response').bytes(128, 16));
}

export function decodeCreate(response: Response): Created {
  const reader = successful(response, 'CREATE response');
  const contexts = new Reader(reader.bytes(reader.u32(144), reader.u32(148)), reader.what);
  const diskId = findContext(contexts, QUERY_ON_DISK_ID);
  return {
    fileId: decodeFileId(response),
    created: reader.u32(68) === FILE_CREATED,
    info: decodeFileInfo(reader, 72, diskId?.u64(0) ?? 0n),
    volumeId: diskId?.u64(8) ?? 0n,
  };
}

export function closeRequest(fileId: Buffer): Request {
  const message = newMessage(24);
  fileId.copy(message, 72);
  return { command: Command.CLOSE, message };
}
