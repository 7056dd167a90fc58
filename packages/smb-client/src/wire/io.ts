// READ, WRITE, FLUSH and LOCK ([MS-SMB2] 2.2.17 to 2.2.26).
import { malformed } from '../errors.js';
import { Command, newMessage, type Request, type Response, successful } from './message.js';
import { EMPTY, Reader, writeSize } from './reader.js';
import { Status } from './status.js';

export function readRequest(fileId: Buffer, offset: number, size: number): Request {
  const message = newMessage(49);
  message.writeUInt8(80, 66);
  message.writeUInt32LE(size, 68);
  writeSize(message, offset, 72);
  fileId.copy(message, 80);
  return { command: Command.READ, message, size, resize: (less) => readRequest(fileId, offset, less) };
}

/** Empty at the end of the file. On a pipe, BUFFER_OVERFLOW carries data and says that more follows. */
export function decodeRead(response: Response, asked: number): Buffer {
  if (response.status === Status.END_OF_FILE) return EMPTY;
  const what = 'READ response';
  const reader =
    response.status === Status.BUFFER_OVERFLOW ? new Reader(response.message, what) : successful(response, what);
  const size = reader.u32(68);
  if (size > asked || (size > 0 && reader.u8(66) < 80)) throw malformed(what);
  return reader.bytes(reader.u8(66), size);
}

export function writeRequest(fileId: Buffer, offset: number, data: Buffer): Request {
  const message = newMessage(49).subarray(0, 112);
  message.writeUInt16LE(112, 66);
  message.writeUInt32LE(data.length, 68);
  writeSize(message, offset, 72);
  fileId.copy(message, 80);
  const resize = (less: number) => writeRequest(fileId, offset, data.subarray(0, less));
  return { command: Command.WRITE, message, payload: data, size: data.length, resize, changes: true };
}

/** How many bytes the server took: at least one, or a caller that sends the rest would never end. */
export function decodeWrite(response: Response, sent: number): number {
  const count = successful(response, 'WRITE response').u32(68);
  if (count === 0 || count > sent) throw malformed('WRITE response');
  return count;
}

export function flushRequest(fileId: Buffer): Request {
  const message = newMessage(24);
  fileId.copy(message, 72);
  return { command: Command.FLUSH, message };
}

export const LockFlag = { SHARED: 1, EXCLUSIVE: 2, UNLOCK: 4, FAIL_IMMEDIATELY: 0x10 } as const;

export function lockRequest(fileId: Buffer, offset: number, length: number, flags: number): Request {
  const message = newMessage(48);
  message.writeUInt16LE(1, 66);
  fileId.copy(message, 72);
  writeSize(message, offset, 88);
  writeSize(message, length, 96);
  message.writeUInt32LE(flags, 104);
  return { command: Command.LOCK, message, waits: !(flags & (LockFlag.UNLOCK | LockFlag.FAIL_IMMEDIATELY)) };
}
