// A session's keys ([MS-SMB2] 3.1.4.2, 3.2.5.3.1).
import { createHash, createHmac } from 'node:crypto';
import type { Negotiated } from '../wire/negotiate.js';

export interface SessionKeys {
  signing: Buffer;
  encryption: Buffer;
  decryption: Buffer;
}

export const INITIAL_PREAUTH_HASH: Buffer = Buffer.alloc(64);

export function extendPreauthHash(hash: Buffer, message: Buffer): Buffer {
  return createHash('sha512').update(hash).update(message).digest();
}

/** SP 800-108 in counter mode, of which one round gives enough. */
function derive(key: Buffer, label: string, context: Buffer | string, size = 16): Buffer {
  const bits = Buffer.alloc(4);
  bits.writeUInt32BE(size * 8);
  const hmac = createHmac('sha256', key).update(`\0\0\0\x01${label}\0\0`).update(context).update(bits);
  return hmac.digest().subarray(0, size);
}

export function deriveKeys(
  { dialect, cipher }: Pick<Negotiated, 'dialect' | 'cipher'>,
  fullKey: Buffer,
  preauthHash: Buffer,
): SessionKeys {
  const key = Buffer.concat([fullKey], 16);
  if (dialect === '3.1.1') {
    const [cipherKey, size] = cipher?.startsWith('AES-256') ? [fullKey, 32] : [key, 16];
    return {
      signing: derive(key, 'SMBSigningKey', preauthHash),
      encryption: derive(cipherKey, 'SMBC2SCipherKey', preauthHash, size),
      decryption: derive(cipherKey, 'SMBS2CCipherKey', preauthHash, size),
    };
  }
  return {
    signing: dialect.startsWith('2.') ? key : derive(key, 'SMB2AESCMAC', 'SmbSign\0'),
    encryption: derive(key, 'SMB2AESCCM', 'ServerIn \0'),
    decryption: derive(key, 'SMB2AESCCM', 'ServerOut\0'),
  };
}
