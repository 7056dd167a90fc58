// IOCTL ([MS-SMB2] 2.2.31, 2.2.32), and server-side copy, which travels in it.
import { Command, newMessage, type Request, type Response, successful } from './message.js';
import { Reader, writeSize } from './reader.js';
import { Status } from './status.js';

export const Fsctl = {
  DFS_GET_REFERRALS: 0x00060194,
  PIPE_TRANSCEIVE: 0x0011c017,
  SRV_REQUEST_RESUME_KEY: 0x00140078,
  SRV_COPYCHUNK_WRITE: 0x001480f2,
  VALIDATE_NEGOTIATE_INFO: 0x00140204,
} as const;

/** For a control code that acts on no file. */
export const NO_FILE: Buffer = Buffer.alloc(16, 0xff);

const IS_FSCTL = 1;

export function ioctlRequest(fileId: Buffer, code: number, input: Buffer, maxOutput: number): Request {
  const message = newMessage(57, input.length);
  message.writeUInt32LE(code, 68);
  fileId.copy(message, 72);
  message.writeUInt32LE(input.length > 0 ? 120 : 0, 88);
  message.writeUInt32LE(input.length, 92);
  message.writeUInt32LE(maxOutput, 108);
  message.writeUInt32LE(IS_FSCTL, 112);
  input.copy(message, 120);
  return {
    command: Command.IOCTL,
    message,
    size: Math.max(input.length, maxOutput),
    ...(input.length < maxOutput && { resize: (less: number) => ioctlRequest(fileId, code, input, less) }),
    changes: code === Fsctl.SRV_COPYCHUNK_WRITE,
  };
}

/** `alsoWith` is a status that comes with output for this control code (3.3.4.4). */
export function decodeIoctl(response: Response, alsoWith?: number): Buffer {
  const what = 'IOCTL response';
  const reader = response.status === alsoWith ? new Reader(response.message, what) : successful(response, what);
  return reader.bytes(reader.u32(96), reader.u32(100));
}

export interface CopyLimits {
  chunks: number;
  chunkSize: number;
  totalSize: number;
}

export function decodeResumeKey(response: Response): Buffer {
  return new Reader(decodeIoctl(response), 'resume key').bytes(0, 24);
}

/** Copies as much of the range as the limits allow, to the same offsets in the target. */
export function copyChunkRequest(target: Buffer, key: Buffer, start: number, end: number, limits: CopyLimits): Request {
  const size = Math.min(end - start, limits.totalSize, limits.chunks * limits.chunkSize);
  const count = Math.ceil(size / limits.chunkSize);
  const input = Buffer.alloc(32 + 24 * count);
  key.copy(input);
  input.writeUInt32LE(count, 24);
  for (let i = 0; i < count; i++) {
    const done = i * limits.chunkSize;
    writeSize(input, start + done, 32 + 24 * i);
    writeSize(input, start + done, 40 + 24 * i);
    input.writeUInt32LE(Math.min(limits.chunkSize, size - done), 48 + 24 * i);
  }
  return ioctlRequest(target, Fsctl.SRV_COPYCHUNK_WRITE, input, 12);
}

/** The bytes copied; or, if the request asked for too much, the server's limits. */
export function decodeCopyChunk(response: Response): number | CopyLimits {
  const reader = new Reader(decodeIoctl(response, Status.INVALID_PARAMETER), 'COPYCHUNK response');
  if (response.status === Status.SUCCESS) return reader.u32(8);
  return { chunks: reader.u32(0), chunkSize: reader.u32(4), totalSize: reader.u32(8) };
}
