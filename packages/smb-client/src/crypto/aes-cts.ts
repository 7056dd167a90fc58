// Kerberos's AES encryption types: the simplified profile of RFC 3961 (5.3), as RFC 3962 fills it in.
import { createCipheriv, createDecipheriv, createHmac, pbkdf2, randomBytes, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';

/** aes256-cts-hmac-sha1-96 and aes128-cts-hmac-sha1-96, the stronger first. */
export const ETYPES = [18, 17] as const;
export type Etype = (typeof ETYPES)[number];

export interface Key {
  etype: Etype;
  bytes: Buffer;
}

const BLOCK = 16;
const MAC_SIZE = 12;
const ZERO_IV = Buffer.alloc(BLOCK);
const Purpose = { CHECKSUM: 0x99, ENCRYPTION: 0xaa, INTEGRITY: 0x55 } as const;

const keySize = (etype: Etype) => (etype === 18 ? 32 : 16);

export const checksumType = ({ etype }: Key): number => (etype === 18 ? 16 : 15);
export const randomKey = (etype: Etype): Key => ({ etype, bytes: randomBytes(keySize(etype)) });

/** Undefined unless this is an AES key. */
export function toKey(type: number, bytes: Buffer): Key | undefined {
  const etype = ETYPES.find((each) => each === type);
  return etype && bytes.length === keySize(etype) ? { etype, bytes } : undefined;
}

/** RFC 3961 5.1: copies of the input, each rotated 13 bits further, are cut to size and added in ones' complement. */
export function nFold(input: Buffer, size: number): Buffer {
  const inBits = BigInt(input.length * 8);
  const outBits = BigInt(size * 8);
  const mask = (1n << outBits) - 1n;
  const value = BigInt(`0x${input.toString('hex')}`);
  let copies = 0n;
  for (let count = 0n; count === 0n || (count * inBits) % outBits !== 0n; count++) {
    const turn = (13n * count) % inBits;
    copies = (copies << inBits) | BigInt.asUintN(Number(inBits), (value >> turn) | (value << (inBits - turn)));
  }
  while (copies > mask) copies = (copies & mask) + (copies >> outBits);
  return Buffer.from(copies.toString(16).padStart(size * 2, '0'), 'hex');
}

function cbc(direction: 'encrypt' | 'decrypt', key: Buffer, blocks: Buffer): Buffer {
  const name = `aes-${key.length * 8}-cbc`;
  const cipher = direction === 'encrypt' ? createCipheriv(name, key, ZERO_IV) : createDecipheriv(name, key, ZERO_IV);
  return cipher.setAutoPadding(false).update(blocks);
}

/** Where the last block starts, whole or not. */
const lastBlockOf = (data: Buffer) => Math.floor((data.length - 1) / BLOCK) * BLOCK;

/** RFC 3962 5: CBC with the last two blocks swapped, and cut to the length of the plain text. */
export function ctsEncrypt(key: Buffer, plain: Buffer): Buffer {
  const last = lastBlockOf(plain);
  const blocks = cbc('encrypt', key, Buffer.concat([plain], last + BLOCK));
  if (last === 0) return blocks;
  const swapped = [blocks.subarray(0, last - BLOCK), blocks.subarray(last), blocks.subarray(last - BLOCK, last)];
  return Buffer.concat(swapped, plain.length);
}

export function ctsDecrypt(key: Buffer, data: Buffer): Buffer {
  const last = lastBlockOf(data);
  if (last === 0) return cbc('decrypt', key, data);
  const final = data.subarray(last - BLOCK, last);
  // The plain text was padded with zeros, so the bytes that were cut off show through in the final block.
  const stolen = cbc('decrypt', key, final).subarray(data.length - last);
  const blocks = Buffer.concat([data.subarray(0, last - BLOCK), data.subarray(last), stolen, final]);
  return cbc('decrypt', key, blocks).subarray(0, data.length);
}

/** DK of RFC 3961 5.1. Each block is the encryption of the one before, which is CBC over zeros. */
const deriveKey = (key: Buffer, constant: Buffer) =>
  cbc('encrypt', key, Buffer.concat([nFold(constant, BLOCK)], key.length));

function keyFor(key: Key, usage: number, purpose: number): Buffer {
  const constant = Buffer.alloc(5, purpose);
  constant.writeUInt32BE(usage);
  return deriveKey(key.bytes, constant);
}

const mac = (key: Buffer, data: Buffer) => createHmac('sha1', key).update(data).digest().subarray(0, MAC_SIZE);

export async function stringToKey(etype: Etype, password: string, salt: Buffer, iterations: number): Promise<Key> {
  const seed = await promisify(pbkdf2)(password, salt, iterations, keySize(etype), 'sha1');
  return { etype, bytes: deriveKey(seed, Buffer.from('kerberos')) };
}

export function checksum(key: Key, usage: number, data: Buffer): Buffer {
  return mac(keyFor(key, usage, Purpose.CHECKSUM), data);
}

export function encrypt(key: Key, usage: number, message: Buffer): Buffer {
  const plain = Buffer.concat([randomBytes(BLOCK), message]);
  const encrypted = ctsEncrypt(keyFor(key, usage, Purpose.ENCRYPTION), plain);
  return Buffer.concat([encrypted, mac(keyFor(key, usage, Purpose.INTEGRITY), plain)]);
}

/** Undefined if the key is wrong or the data was changed. */
export function decrypt(key: Key, usage: number, data: Buffer): Buffer | undefined {
  if (data.length < BLOCK + MAC_SIZE) return undefined;
  const plain = ctsDecrypt(keyFor(key, usage, Purpose.ENCRYPTION), data.subarray(0, -MAC_SIZE));
  const intact = timingSafeEqual(mac(keyFor(key, usage, Purpose.INTEGRITY), plain), data.subarray(-MAC_SIZE));
  return intact ? plain.subarray(BLOCK) : undefined;
}
