// As much of connection-oriented DCE/RPC (C706 chapter 12) as one interface on a named pipe needs. It does no I/O.
import { malformed, SmbError } from '../errors.js';
import { align, Reader } from '../wire/reader.js';

export const MAX_FRAGMENT = 4280;
const HEADER_SIZE = 16;
const Type = { REQUEST: 0, RESPONSE: 2, FAULT: 3, BIND: 11, BIND_ACK: 12, BIND_NAK: 13 } as const;
const FIRST_FRAGMENT = 1;
const LAST_FRAGMENT = 2;
const LITTLE_ENDIAN = 0x10;
const ERROR_ACCESS_DENIED = 5;

/** A UUID in its wire form, then a version. */
export function syntax(uuid: string, version: number): Buffer {
  const data = Buffer.concat([Buffer.from(uuid.replaceAll('-', ''), 'hex')], 20);
  data.subarray(0, 4).swap32();
  data.subarray(4, 8).swap16();
  data.writeUInt32LE(version, 16);
  return data;
}

const NDR = syntax('8a885d04-1ceb-11c9-9fe8-08002b104860', 2);

function pdu(type: number, callId: number, ...body: Buffer[]): Buffer {
  const data = Buffer.concat([Buffer.alloc(HEADER_SIZE), ...body]);
  data.set([5, 0, type, FIRST_FRAGMENT | LAST_FRAGMENT, LITTLE_ENDIAN]);
  data.writeUInt16LE(data.length, 8);
  data.writeUInt32LE(callId, 12);
  return data;
}

export function encodeBind(abstractSyntax: Buffer): Buffer {
  const head = Buffer.alloc(16);
  head.writeUInt16LE(MAX_FRAGMENT, 0);
  head.writeUInt16LE(MAX_FRAGMENT, 2);
  // One context, with one transfer syntax.
  head.writeUInt8(1, 8);
  head.writeUInt8(1, 14);
  return pdu(Type.BIND, 1, head, abstractSyntax, NDR);
}

const bindRefused = () => new SmbError('ENOTSUP', 'the server refuses the RPC interface that lists its shares');

/** Takes what a Reassembler gives for a bind. An acknowledgement can still be a refusal ([MS-RPCE] 3.3.1.5.6). */
export function checkBindAck(body: Buffer): void {
  const reader = new Reader(body, 'RPC reply');
  // The results follow the pipe's name.
  const at = align(2 + reader.u16(0), 4);
  if (reader.u8(at) === 0 || reader.u16(at + 4) !== 0) throw bindRefused();
}

export function encodeCall(callId: number, operation: number, stub: Buffer): Buffer {
  const head = Buffer.alloc(8);
  head.writeUInt32LE(stub.length, 0);
  head.writeUInt16LE(operation, 6);
  return pdu(Type.REQUEST, callId, head, stub);
}

export function rpcError(code: number): SmbError {
  return code === ERROR_ACCESS_DENIED
    ? new SmbError('EACCES', 'the server does not let this user list its shares')
    : new SmbError('EIO', `the server failed to list its shares, with error 0x${code.toString(16)}`);
}

/** Puts one reply together from pipe reads, which need not end where its fragments do. */
export class Reassembler {
  readonly #stubs: Buffer[] = [];
  #rest: Buffer = Buffer.alloc(0);

  /** Gives the reply's stub once the last fragment is in. */
  push(data: Buffer): Buffer | undefined {
    this.#rest = Buffer.concat([this.#rest, data]);
    while (this.#rest.length >= HEADER_SIZE) {
      const size = this.#rest.readUInt16LE(8);
      if (this.#rest.length < size) return undefined;
      const fragment = new Reader(this.#rest.subarray(0, size), 'RPC reply');
      this.#rest = this.#rest.subarray(size);
      const type = fragment.u8(2);
      if (type === Type.FAULT) throw rpcError(fragment.u32(24));
      if (type === Type.BIND_NAK) throw bindRefused();
      if (fragment.u8(4) !== LITTLE_ENDIAN || (type !== Type.RESPONSE && type !== Type.BIND_ACK)) {
        throw malformed(fragment.what);
      }
      this.#stubs.push(fragment.bytes(24, size - 24));
      if (fragment.u8(3) & LAST_FRAGMENT) return Buffer.concat(this.#stubs);
    }
    return undefined;
  }
}
