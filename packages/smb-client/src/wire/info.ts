// QUERY_INFO and SET_INFO ([MS-SMB2] 2.2.37 to 2.2.40), and the plain structures that they carry ([MS-FSCC] 2.4, 2.5).
import { filetimeToNs, nsToFiletime } from './filetime.js';
import { Command, newMessage, type Request, type Response, successful } from './message.js';
import { Reader, utf16, writeSize } from './reader.js';

export interface InfoClass {
  readonly type: number;
  readonly id: number;
}

export const Info = {
  BASIC: { type: 1, id: 4 },
  RENAME: { type: 1, id: 10 },
  DISPOSITION: { type: 1, id: 13 },
  FULL_EA: { type: 1, id: 15 },
  END_OF_FILE: { type: 1, id: 20 },
  STREAMS: { type: 1, id: 22 },
  NETWORK_OPEN: { type: 1, id: 34 },
  FS_FULL_SIZE: { type: 2, id: 7 },
  SECURITY: { type: 3, id: 0 },
} as const satisfies Record<string, InfoClass>;

const RESTART_SCAN = 1;

export function queryInfoRequest(fileId: Buffer, info: InfoClass, size: number, additional = 0): Request {
  const message = newMessage(41);
  message.writeUInt8(info.type, 66);
  message.writeUInt8(info.id, 67);
  message.writeUInt32LE(size, 68);
  message.writeUInt32LE(additional, 80);
  if (info === Info.FULL_EA) message.writeUInt32LE(RESTART_SCAN, 84);
  fileId.copy(message, 88);
  const resize = (less: number) => queryInfoRequest(fileId, info, less, additional);
  return { command: Command.QUERY_INFO, message, size, resize };
}

/** The output buffer of QUERY_INFO, QUERY_DIRECTORY or CHANGE_NOTIFY, which share one layout. */
export function decodeOutput(response: Response): Buffer {
  const reader = successful(response, 'query response');
  return reader.bytes(reader.u16(66), reader.u32(68));
}

export function setInfoRequest(fileId: Buffer, info: InfoClass, data: Buffer, additional = 0): Request {
  const message = newMessage(33, data.length);
  message.writeUInt8(info.type, 66);
  message.writeUInt8(info.id, 67);
  message.writeUInt32LE(data.length, 68);
  message.writeUInt16LE(96, 72);
  message.writeUInt32LE(additional, 76);
  fileId.copy(message, 80);
  data.copy(message, 96);
  return { command: Command.SET_INFO, message, size: data.length, changes: true };
}

export interface FileInfo {
  birthtimeNs: bigint;
  atimeNs: bigint;
  mtimeNs: bigint;
  ctimeNs: bigint;
  allocationSize: number;
  size: number;
  attributes: number;
  ino: bigint;
  reparseTag: number;
}

const DIRECTORY = 0x10;
/** [MS-FSCC] 2.1.9: the id of every file that has no unique one, as on ReFS. */
const NO_FILE_ID = 2n ** 64n - 1n;

/** FILE_NETWORK_OPEN_INFORMATION, which a CREATE response holds too. A listing has the two sizes in the other order. */
export function decodeFileInfo(reader: Reader, at: number, ino: bigint, listed = false): FileInfo {
  const attributes = reader.u32(at + 48);
  // Sizes are added to, and sent back as offsets, so they must stay exact.
  const sizeAt = (offset: number) => Math.min(reader.size(at + offset), Number.MAX_SAFE_INTEGER);
  return {
    birthtimeNs: filetimeToNs(reader.u64(at)),
    atimeNs: filetimeToNs(reader.u64(at + 8)),
    mtimeNs: filetimeToNs(reader.u64(at + 16)),
    ctimeNs: filetimeToNs(reader.u64(at + 24)),
    allocationSize: sizeAt(listed ? 40 : 32),
    // For an open folder, Windows gives the size of its index.
    size: attributes & DIRECTORY ? 0 : sizeAt(listed ? 32 : 40),
    attributes,
    ino: ino === NO_FILE_ID ? 0n : ino,
    reparseTag: 0,
  };
}

type BasicInfo = { [Key in 'birthtimeNs' | 'atimeNs' | 'mtimeNs' | 'attributes']?: FileInfo[Key] | undefined };

/** What is left out stays as it is. */
export function encodeBasicInfo({ birthtimeNs, atimeNs, mtimeNs, attributes = 0 }: BasicInfo): Buffer {
  const data = Buffer.alloc(40);
  for (const [i, ns] of [birthtimeNs, atimeNs, mtimeNs].entries()) {
    if (ns !== undefined) data.writeBigUInt64LE(nsToFiletime(ns), i * 8);
  }
  data.writeUInt32LE(attributes, 32);
  return data;
}

export function encodeRename(path: string, replace: boolean): Buffer {
  const name = utf16(path);
  // Windows refuses a buffer shorter than its C structure, which has 24 bytes.
  const data = Buffer.alloc(Math.max(24, 20 + name.length));
  data.writeUInt8(Number(replace), 0);
  data.writeUInt32LE(name.length, 16);
  name.copy(data, 20);
  return data;
}

export function encodeEndOfFile(size: number): Buffer {
  const data = Buffer.alloc(8);
  writeSize(data, size, 0);
  return data;
}

/** The size of a share's volume, in blocks, as in `fs.StatsFs`. */
export interface SmbStatsFs {
  /** Bytes in a block. */
  bsize: number;
  /** Blocks in all. */
  blocks: number;
  /** Free blocks. */
  bfree: number;
  /** Free blocks that this user's quota allows. */
  bavail: number;
}

export function decodeFsFullSize(output: Buffer): SmbStatsFs {
  const reader = new Reader(output, 'volume size');
  const bsize = reader.u32(24) * reader.u32(28);
  return { bsize, blocks: reader.size(0), bavail: reader.size(8), bfree: reader.size(16) };
}

/** An alternate data stream. Open it as `file:name`. */
export interface StreamInfo {
  name: string;
  size: number;
}

/** Names arrive as `:name:$DATA`. The file's own content is the stream without a name, and is left out. */
export function decodeStreams(output: Buffer): StreamInfo[] {
  const reader = new Reader(output, 'list of streams');
  return reader
    .chain(24, 4)
    .map((at) => ({
      name: reader.utf16(at + 24, reader.u32(at + 4)).replace(/^:|:\$DATA$/gi, ''),
      size: reader.size(at + 8),
    }))
    .filter(({ name }) => name !== '' && name !== '$DATA');
}
