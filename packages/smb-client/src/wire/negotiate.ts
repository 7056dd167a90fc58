// NEGOTIATE ([MS-SMB2] 2.2.3, 2.2.4), and its later check under a signature (2.2.31.4, 2.2.32.6).
import { malformed } from '../errors.js';
import { Command, newMessage, type Request, type Response, successful } from './message.js';
import { align, Reader } from './reader.js';

export const DIALECTS = { '2.0.2': 0x202, '2.1': 0x210, '3.0': 0x300, '3.0.2': 0x302, '3.1.1': 0x311 } as const;
/** A version of the SMB protocol. */
export type Dialect = keyof typeof DIALECTS;

// In order of preference. Node computes GCM and GMAC several times faster than CCM and CMAC.
const CIPHERS = { 'AES-128-GCM': 2, 'AES-256-GCM': 4, 'AES-128-CCM': 1, 'AES-256-CCM': 3 } as const;
const SIGNING_ALGORITHMS = { 'AES-GMAC': 2, 'AES-CMAC': 1, 'HMAC-SHA256': 0 } as const;
export type Cipher = keyof typeof CIPHERS;
export type SigningAlgorithm = keyof typeof SIGNING_ALGORITHMS;

export const Capability = { DFS: 1, LARGE_MTU: 4, ENCRYPTION: 0x40 } as const;
export const SecurityMode = { SIGNING_ENABLED: 1, SIGNING_REQUIRED: 2 } as const;
const Context = { PREAUTH_INTEGRITY: 1, ENCRYPTION: 2, NETNAME: 5, SIGNING: 8 } as const;
const SHA_512 = 1;

export interface Offer {
  dialects: Dialect[];
  securityMode: number;
  clientGuid: Buffer;
  salt: Buffer;
  host: string;
}

export interface Negotiated {
  dialect: Dialect;
  securityMode: number;
  capabilities: number;
  serverGuid: Buffer;
  maxTransactSize: number;
  maxReadSize: number;
  maxWriteSize: number;
  signingAlgorithm: SigningAlgorithm;
  cipher: Cipher | undefined;
}

export const isSmb3 = (dialect: Dialect): boolean => DIALECTS[dialect] >= 0x300;

function capabilitiesOf(offer: Offer): number {
  return offer.dialects.some(isSmb3) ? Capability.DFS | Capability.LARGE_MTU | Capability.ENCRYPTION : 0;
}

function words(values: number[]): Buffer {
  const buffer = Buffer.alloc(values.length * 2);
  for (const [i, value] of values.entries()) buffer.writeUInt16LE(value, i * 2);
  return buffer;
}

const counted = (values: number[]) => words([values.length, ...values]);
const dialectList = (offer: Offer) => words(offer.dialects.map((dialect) => DIALECTS[dialect]));

function nameOf<Name extends string>(table: Record<Name, number>, value: number): Name {
  const name = (Object.keys(table) as Name[]).find((key) => table[key] === value);
  if (name === undefined) throw malformed('negotiation: it chose something that was not offered');
  return name;
}

export function negotiateRequest(offer: Offer): Request {
  const dialects = dialectList(offer);
  let message = newMessage(36, dialects.length);
  message.writeUInt16LE(offer.dialects.length, 66);
  message.writeUInt16LE(offer.securityMode, 68);
  message.writeUInt32LE(capabilitiesOf(offer), 72);
  offer.clientGuid.copy(message, 76);
  dialects.copy(message, 100);

  if (offer.dialects.includes('3.1.1')) {
    const contexts: [number, Buffer][] = [
      [Context.PREAUTH_INTEGRITY, Buffer.concat([words([1, offer.salt.length, SHA_512]), offer.salt])],
      [Context.ENCRYPTION, counted(Object.values(CIPHERS))],
      [Context.SIGNING, counted(Object.values(SIGNING_ALGORITHMS))],
      [Context.NETNAME, Buffer.from(offer.host, 'utf16le')],
    ];
    message.writeUInt32LE(align(message.length, 8), 92);
    message.writeUInt16LE(contexts.length, 96);
    for (const [type, data] of contexts) {
      const padding = Buffer.alloc(align(message.length, 8) - message.length);
      message = Buffer.concat([message, padding, words([type, data.length, 0, 0]), data]);
    }
  }
  return { command: Command.NEGOTIATE, message };
}

function decodeContexts(reader: Reader): Pick<Negotiated, 'cipher' | 'signingAlgorithm'> {
  const contexts = new Map<number, Reader>();
  for (let count = reader.u16(70), at = reader.u32(124); count > 0; count--) {
    const data = reader.bytes(at + 8, reader.u16(at + 2));
    contexts.set(reader.u16(at), new Reader(data, reader.what));
    at = align(at + 8 + data.length, 8);
  }
  if (contexts.get(Context.PREAUTH_INTEGRITY)?.u16(4) !== SHA_512) {
    throw malformed('negotiation: it lacks pre-authentication integrity');
  }
  const cipher = contexts.get(Context.ENCRYPTION)?.u16(2);
  const signing = contexts.get(Context.SIGNING)?.u16(2);
  return {
    cipher: cipher ? nameOf(CIPHERS, cipher) : undefined,
    signingAlgorithm: signing === undefined ? 'AES-CMAC' : nameOf(SIGNING_ALGORITHMS, signing),
  };
}

/** The reply's SPNEGO token is only a hint, and Azure Files leaves it out, so it is not read. */
export function decodeNegotiate(response: Response, offered: Dialect[]): Negotiated {
  const reader = successful(response, 'NEGOTIATE response');
  const dialect = nameOf(DIALECTS, reader.u16(68));
  if (!offered.includes(dialect)) throw malformed(`negotiation: it chose SMB ${dialect}, which was not offered`);
  const capabilities = reader.u32(88);
  const negotiated: Negotiated = {
    dialect,
    securityMode: reader.u16(66),
    capabilities,
    serverGuid: reader.bytes(72, 16),
    maxTransactSize: reader.u32(92),
    maxReadSize: reader.u32(96),
    maxWriteSize: reader.u32(100),
    signingAlgorithm: isSmb3(dialect) ? 'AES-CMAC' : 'HMAC-SHA256',
    cipher: isSmb3(dialect) && capabilities & Capability.ENCRYPTION ? 'AES-128-CCM' : undefined,
    ...(dialect === '3.1.1' && decodeContexts(reader)),
  };
  if (Math.min(negotiated.maxTransactSize, negotiated.maxReadSize, negotiated.maxWriteSize) < 1024) {
    throw malformed('negotiation: its maximum sizes are too small to work with');
  }
  return negotiated;
}

export function validateNegotiateInput(offer: Offer): Buffer {
  const head = Buffer.alloc(24);
  head.writeUInt32LE(capabilitiesOf(offer), 0);
  offer.clientGuid.copy(head, 4);
  head.writeUInt16LE(offer.securityMode, 20);
  head.writeUInt16LE(offer.dialects.length, 22);
  return Buffer.concat([head, dialectList(offer)]);
}

export function confirmsNegotiation(output: Buffer, negotiated: Negotiated): boolean {
  const reader = new Reader(output, 'VALIDATE_NEGOTIATE_INFO response');
  return (
    reader.u32(0) === negotiated.capabilities &&
    reader.bytes(4, 16).equals(negotiated.serverGuid) &&
    reader.u16(20) === negotiated.securityMode &&
    reader.u16(22) === DIALECTS[negotiated.dialect]
  );
}
