// AES-128-CMAC (RFC 4493). Node has no CMAC, but it is the last block of a CBC encryption, which Node does natively.
import { createCipheriv } from 'node:crypto';
import { free } from '../memory.js';

const BLOCK = 16;
const ZEROS = Buffer.alloc(BLOCK);
/** The ciphertext is thrown away, and in pieces of this size it never leaves the CPU's cache. */
const PIECE = 64 * 1024;

const cbc = (key: Buffer) => createCipheriv('aes-128-cbc', key, ZEROS).setAutoPadding(false);

function double(block: Buffer): Buffer {
  const shifted = BigInt(`0x${block.toString('hex')}`) << 1n;
  const reduced = shifted >> 128n ? BigInt.asUintN(128, shifted) ^ 0x87n : shifted;
  return Buffer.from(reduced.toString(16).padStart(32, '0'), 'hex');
}

/** Gives a function that computes the MAC of a message in parts. */
export function cmac(key: Buffer): (parts: Buffer[]) => Buffer {
  const wholeKey = double(cbc(key).update(ZEROS));
  const paddedKey = double(wholeKey);
  return (parts) => {
    const total = parts.reduce((sum, part) => sum + part.length, 0);
    const cipher = cbc(key);
    const last = Buffer.alloc(BLOCK);
    let before = Math.max(0, Math.ceil(total / BLOCK) - 1) * BLOCK;
    let filled = 0;
    for (const part of parts) {
      const taken = Math.min(before, part.length);
      for (let at = 0; at < taken; at += PIECE) free(cipher.update(part.subarray(at, Math.min(at + PIECE, taken))));
      before -= taken;
      filled += part.copy(last, filled, taken);
    }
    if (filled < BLOCK) last[filled] = 0x80;
    const subkey = filled < BLOCK ? paddedKey : wholeKey;
    return cipher.update(last.map((byte, i) => byte ^ subkey.readUInt8(i)));
  };
}
