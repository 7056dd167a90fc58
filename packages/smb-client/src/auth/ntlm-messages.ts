// The three NTLM messages ([MS-NLMP] 2.2.1) and their AV pairs (2.2.2.1).
import { malformed, SmbError } from '../errors.js';
import { Reader, utf16 } from '../wire/reader.js';

export const NtlmFlag = {
  UNICODE: 0x1,
  REQUEST_TARGET: 0x4,
  SIGN: 0x10,
  NTLM: 0x200,
  ANONYMOUS: 0x800,
  ALWAYS_SIGN: 0x8000,
  EXTENDED_SESSION_SECURITY: 0x80000,
  VERSION: 0x2000000,
  KEY_128: 0x20000000,
  KEY_EXCHANGE: 0x40000000,
} as const;

export const AvId = { EOL: 0, FLAGS: 6, TIMESTAMP: 7, TARGET_NAME: 9, CHANNEL_BINDINGS: 10 } as const;
export const MIC_OFFSET = 72;

const SIGNATURE = Buffer.from('NTLMSSP\0', 'latin1');
// No product version, and revision 15 of the protocol.
const VERSION = Buffer.from([0, 0, 0, 0, 0, 0, 0, 15]);

export interface Challenge {
  flags: number;
  serverChallenge: Buffer;
  targetInfo: Map<number, Buffer>;
}

function newMessage(type: number, size: number): Buffer {
  const message = Buffer.alloc(size);
  SIGNATURE.copy(message);
  message.writeUInt32LE(type, 8);
  return message;
}

export function encodeNegotiate(flags: number): Buffer {
  const message = newMessage(1, 40);
  message.writeUInt32LE(flags, 12);
  message.writeUInt32LE(40, 20);
  message.writeUInt32LE(40, 28);
  VERSION.copy(message, 32);
  return message;
}

export function decodeChallenge(message: Buffer): Challenge {
  const reader = new Reader(message, 'NTLM challenge');
  if (!reader.bytes(0, 8).equals(SIGNATURE) || reader.u32(8) !== 2) throw malformed(reader.what);
  const pairs = new Reader(reader.bytes(reader.u32(44), reader.u16(40)), reader.what);
  const targetInfo = new Map<number, Buffer>();
  for (let at = 0; at < pairs.length && pairs.u16(at) !== AvId.EOL; at += 4 + pairs.u16(at + 2)) {
    targetInfo.set(pairs.u16(at), pairs.bytes(at + 4, pairs.u16(at + 2)));
  }
  if ((targetInfo.get(AvId.TIMESTAMP)?.length ?? 8) !== 8 || (targetInfo.get(AvId.FLAGS)?.length ?? 4) !== 4) {
    throw malformed(reader.what);
  }
  return { flags: reader.u32(20), serverChallenge: reader.bytes(24, 8), targetInfo };
}

export function encodeTargetInfo(pairs: Map<number, Buffer>): Buffer {
  const encoded = [...pairs].flatMap(([id, value]) => {
    const head = Buffer.alloc(4);
    head.writeUInt16LE(id, 0);
    head.writeUInt16LE(value.length, 2);
    return [head, value];
  });
  return Buffer.concat([...encoded, Buffer.alloc(4)]);
}

export interface Authenticate {
  flags: number;
  lmResponse: Buffer;
  ntResponse: Buffer;
  domain: string;
  username: string;
  encryptedKey: Buffer;
}

/** The MIC is left zeroed: it is computed over this very message. */
export function encodeAuthenticate(parts: Authenticate): Buffer {
  const head = newMessage(3, MIC_OFFSET + 16);
  const texts = [parts.domain, parts.username, ''].map(utf16);
  const fields = [parts.lmResponse, parts.ntResponse, ...texts, parts.encryptedKey];
  let offset = head.length;
  for (const [i, field] of fields.entries()) {
    if (field.length > 0xffff) throw new SmbError('E2BIG', 'the login token is larger than 64 KiB');
    head.writeUInt16LE(field.length, 12 + 8 * i);
    head.writeUInt16LE(field.length, 14 + 8 * i);
    head.writeUInt32LE(offset, 16 + 8 * i);
    offset += field.length;
  }
  head.writeUInt32LE(parts.flags, 60);
  VERSION.copy(head, 64);
  return Buffer.concat([head, ...fields]);
}
