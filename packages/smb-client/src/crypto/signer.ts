// Message signatures ([MS-SMB2] 3.1.4.1, 3.1.5.1).
import { createCipheriv, createHmac, createSecretKey, timingSafeEqual } from 'node:crypto';
import { Command, HEADER_SIZE, HeaderFlag, SIGNATURE_OFFSET } from '../wire/message.js';
import type { SigningAlgorithm } from '../wire/negotiate.js';
import { cmac } from './cmac.js';

type Mac = (message: Buffer, rest: Buffer[]) => Buffer;

function gmacNonce(message: Buffer): Buffer {
  const nonce = Buffer.allocUnsafe(12);
  message.copy(nonce, 0, 24, 32);
  const fromServer = message.readUInt32LE(16) & HeaderFlag.RESPONSE;
  nonce.writeUInt32LE(fromServer | (message.readUInt16LE(12) === Command.CANCEL ? 2 : 0), 8);
  return nonce;
}

function macFor(algorithm: SigningAlgorithm, rawKey: Buffer): Mac {
  const key = createSecretKey(rawKey);
  switch (algorithm) {
    case 'AES-GMAC':
      return (message, rest) => {
        const cipher = createCipheriv('aes-128-gcm', key, gmacNonce(message)).setAAD(message);
        for (const part of rest) cipher.setAAD(part);
        cipher.final();
        return cipher.getAuthTag();
      };
    case 'AES-CMAC': {
      const compute = cmac(rawKey);
      return (message, rest) => compute([message, ...rest]);
    }
    case 'HMAC-SHA256':
      return (message, rest) => {
        const hmac = createHmac('sha256', key).update(message);
        for (const part of rest) hmac.update(part);
        return hmac.digest().subarray(0, 16);
      };
  }
}

export class Signer {
  readonly #mac: Mac;

  constructor(algorithm: SigningAlgorithm, key: Buffer) {
    this.#mac = macFor(algorithm, key);
  }

  /** Fills in the signature of `message`, whose data and padding are in `rest`. */
  sign(message: Buffer, rest: Buffer[]): void {
    this.#mac(message, rest).copy(message, SIGNATURE_OFFSET);
  }

  /** Leaves the signature field zeroed, which saves a copy of the message. */
  verify(message: Buffer): boolean {
    const signature = Buffer.from(message.subarray(SIGNATURE_OFFSET, HEADER_SIZE));
    message.fill(0, SIGNATURE_OFFSET, HEADER_SIZE);
    return timingSafeEqual(signature, this.#mac(message, []));
  }
}
