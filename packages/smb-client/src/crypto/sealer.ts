// Encryption under the TRANSFORM_HEADER ([MS-SMB2] 2.2.41, 3.1.4.3, 3.2.5.1.1).
import { type CipherCCMTypes, createCipheriv, createDecipheriv, createSecretKey, type KeyObject } from 'node:crypto';
import { malformed, SmbError } from '../errors.js';
import { free } from '../memory.js';
import type { Cipher } from '../wire/negotiate.js';
import { Reader, writeSize } from '../wire/reader.js';
import type { SessionKeys } from './keys.js';

const PROTOCOL_ID = 0x424d53fd;
const HEADER_SIZE = 52;
const NONCE_OFFSET = 20;
const TAG = { authTagLength: 16 };
/** Node allocates each call's output twice. Pieces of this size stay in the allocator's hands and the CPU's cache. */
const PIECE = 64 * 1024;

/** Runs `input` through a stream cipher into `output` at `at`. The two may be the same memory. */
function transform(cipher: { update(data: Buffer): Buffer }, input: Buffer, output: Buffer, at: number): void {
  for (let done = 0; done < input.length; done += PIECE) {
    const piece = cipher.update(input.subarray(done, done + PIECE));
    output.set(piece, at + done);
    free(piece);
  }
}

export const isSealed = (frame: Buffer): boolean => frame.length >= 4 && frame.readUInt32LE(0) === PROTOCOL_ID;

export class Sealer {
  /** Typed as CCM, whose interface is GCM's with the optional arguments required. */
  readonly #algorithm: CipherCCMTypes;
  readonly #ccm: boolean;
  readonly #encryption: KeyObject;
  readonly #decryption: KeyObject;
  readonly #sessionId: bigint;
  /** The nonce. Keys last for one connection, so it never repeats. */
  #counter = 0;

  constructor(cipher: Cipher, keys: Omit<SessionKeys, 'signing'>, sessionId: bigint) {
    this.#algorithm = cipher.toLowerCase() as CipherCCMTypes;
    this.#ccm = cipher.endsWith('CCM');
    this.#encryption = createSecretKey(keys.encryption);
    this.#decryption = createSecretKey(keys.decryption);
    this.#sessionId = sessionId;
  }

  #nonce(header: Buffer): Buffer {
    return header.subarray(NONCE_OFFSET, NONCE_OFFSET + (this.#ccm ? 11 : 12));
  }

  /** Gives the header and the ciphertext, which is the caller's to free. */
  seal(parts: Buffer[]): Buffer[] {
    const plaintextLength = parts.reduce((sum, part) => sum + part.length, 0);
    const header = Buffer.alloc(HEADER_SIZE);
    header.writeUInt32LE(PROTOCOL_ID, 0);
    writeSize(header, ++this.#counter, NONCE_OFFSET);
    header.writeUInt32LE(plaintextLength, 36);
    header.writeUInt16LE(1, 42);
    header.writeBigUInt64LE(this.#sessionId, 44);

    const cipher = createCipheriv(this.#algorithm, this.#encryption, this.#nonce(header), TAG);
    cipher.setAAD(header.subarray(NONCE_OFFSET), { plaintextLength });
    // CCM takes its input in one piece.
    const sealed = this.#ccm ? cipher.update(Buffer.concat(parts)) : Buffer.allocUnsafe(plaintextLength);
    let at = 0;
    for (const part of this.#ccm ? [] : parts) {
      transform(cipher, part, sealed, at);
      at += part.length;
    }
    cipher.final();
    cipher.getAuthTag().copy(header, 4);
    return [header, sealed];
  }

  /** May overwrite `frame`. */
  open(frame: Buffer): Buffer {
    const reader = new Reader(frame, 'encrypted message');
    const plaintextLength = reader.u32(36);
    if (reader.u64(44) !== this.#sessionId || plaintextLength !== frame.length - HEADER_SIZE) {
      throw malformed(reader.what);
    }
    try {
      const decipher = createDecipheriv(this.#algorithm, this.#decryption, this.#nonce(frame), TAG);
      decipher.setAuthTag(frame.subarray(4, NONCE_OFFSET));
      decipher.setAAD(frame.subarray(NONCE_OFFSET, HEADER_SIZE), { plaintextLength });
      const body = frame.subarray(HEADER_SIZE);
      const plaintext = this.#ccm ? decipher.update(body) : body;
      if (!this.#ccm) transform(decipher, body, body, 0);
      decipher.final();
      return plaintext;
    } catch {
      throw new SmbError('ESECURITY', 'an encrypted reply was damaged or tampered with');
    }
  }
}
