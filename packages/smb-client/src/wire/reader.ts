import { malformed } from '../errors.js';

/** A little-endian view of bytes from the network. Every read is checked, so a bad offset is an EPROTO. */
export class Reader {
  constructor(
    readonly buffer: Buffer,
    readonly what: string,
  ) {}

  get length(): number {
    return this.buffer.length;
  }

  check(offset: number, length: number): number {
    if (offset < 0 || length < 0 || offset + length > this.buffer.length) throw malformed(this.what);
    return offset;
  }

  u8(offset: number): number {
    return this.buffer.readUInt8(this.check(offset, 1));
  }

  u16(offset: number): number {
    return this.buffer.readUInt16LE(this.check(offset, 2));
  }

  u32(offset: number): number {
    return this.buffer.readUInt32LE(this.check(offset, 4));
  }

  u64(offset: number): bigint {
    return this.buffer.readBigUInt64LE(this.check(offset, 8));
  }

  /** A 64-bit size as a number, which is exact up to 8 PiB. */
  size(offset: number): number {
    return this.u32(offset) + this.u32(offset + 4) * 2 ** 32;
  }

  /** Servers leave any offset in the field of an empty buffer, so that one is not checked. */
  bytes(offset: number, length: number): Buffer {
    return length === 0 ? EMPTY : this.buffer.subarray(this.check(offset, length), offset + length);
  }

  /** Node's UTF-16 codec passes lone surrogates through, so every listed name can be opened. */
  utf16(offset: number, length: number): string {
    if (length % 2) throw malformed(this.what);
    return length === 0 ? '' : this.buffer.toString('utf16le', this.check(offset, length), offset + length);
  }

  utf16UntilNul(offset: number): string {
    let end = offset;
    while (this.u16(end) !== 0) end += 2;
    return this.utf16(offset, end - offset);
  }

  /**
   * The offsets of a list whose entries each start with the distance to the next, or with zero. `nameSizeAt` is the
   * field with the size of the name that ends each entry: names that overlapped could fill far more than the reply.
   */
  chain(minimumSize: number, nameSizeAt?: number): number[] {
    const offsets: number[] = [];
    for (let offset = 0, more = this.length > 0; more; ) {
      offsets.push(this.check(offset, minimumSize));
      const next = this.u32(offset);
      more = next !== 0;
      const nameSize = nameSizeAt === undefined ? 0 : this.u32(offset + nameSizeAt);
      if (more && next < minimumSize + nameSize) throw malformed(this.what);
      offset += next;
    }
    return offsets;
  }
}

export const EMPTY: Buffer = Buffer.alloc(0);

export const align = (size: number, to: number): number => Math.ceil(size / to) * to;

export const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');

export function writeSize(buffer: Buffer, value: number, offset: number): void {
  buffer.writeUInt32LE(value % 2 ** 32, offset);
  buffer.writeUInt32LE(Math.floor(value / 2 ** 32), offset + 4);
}
