// FILE_FULL_EA_INFORMATION ([MS-FSCC] 2.4.16).
import { SmbError } from '../errors.js';
import { align, Reader } from './reader.js';

const MAX_SIZE = 0xffff;

export function decodeExtendedAttributes(output: Buffer): Map<string, Buffer> {
  const reader = new Reader(output, 'list of extended attributes');
  const attributes = new Map<string, Buffer>();
  for (const at of reader.chain(8)) {
    const name = reader.bytes(at + 8, reader.u8(at + 5));
    const value = reader.bytes(at + 9 + name.length, reader.u16(at + 6));
    if (value.length > 0) attributes.set(name.toString('latin1'), value);
  }
  return attributes;
}

/** An empty value removes its attribute. */
export function encodeExtendedAttributes(attributes: [name: string, value: Uint8Array][]): Buffer {
  const entries = attributes.map(([name, value], i) => {
    // Names are bytes, and any that a server lists must be fit to be written back.
    if (!/^[ -\xff]{1,254}$/.test(name) || /[\\/:*?"<>|,+=[\];]/.test(name)) {
      throw new SmbError('EINVAL', `${JSON.stringify(name)} is not a valid name for an extended attribute`);
    }
    if (value.length > MAX_SIZE) throw tooLarge();
    const last = i === attributes.length - 1;
    const entry = Buffer.alloc(align(9 + name.length + value.length, last ? 1 : 4));
    entry.writeUInt32LE(last ? 0 : entry.length, 0);
    entry.writeUInt8(name.length, 5);
    entry.writeUInt16LE(value.length, 6);
    entry.write(name, 8, 'latin1');
    entry.set(value, 9 + name.length);
    return entry;
  });
  const data = Buffer.concat(entries);
  if (data.length > MAX_SIZE) throw tooLarge();
  return data;
}

function tooLarge(): SmbError {
  return new SmbError('E2BIG', "a file's extended attributes are limited to 64 KiB in all");
}
