// NTLMv2 ([MS-NLMP] 3.1.5, 3.3.2, 3.4). NTLMv1 and LM are never sent.
import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { md4 } from '../crypto/md4.js';
import { rc4 } from '../crypto/rc4.js';
import { SmbError } from '../errors.js';
import { nsToFiletime } from '../wire/filetime.js';
import { EMPTY, utf16 } from '../wire/reader.js';
import type { Mechanism } from './mechanism.js';
import {
  AvId,
  decodeChallenge,
  encodeAuthenticate,
  encodeNegotiate,
  encodeTargetInfo,
  MIC_OFFSET,
  NtlmFlag,
} from './ntlm-messages.js';

export interface NtlmCredentials {
  username: string;
  domain: string;
  /** Absent for an anonymous login. */
  hash: Buffer | undefined;
  /** False for the guest account: its server has no key to check a MIC with. */
  integrity: boolean;
}

const NEEDED = NtlmFlag.UNICODE | NtlmFlag.EXTENDED_SESSION_SECURITY | NtlmFlag.KEY_128;
const BASIC = NEEDED | NtlmFlag.REQUEST_TARGET | NtlmFlag.NTLM | NtlmFlag.ALWAYS_SIGN | NtlmFlag.VERSION;
const MIC_PRESENT = 2;

const hmacMd5 = (key: Buffer, ...parts: Buffer[]) => createHmac('md5', key).update(Buffer.concat(parts)).digest();

export const hashPassword = (password: string): Buffer => md4(utf16(password));

/** Servers map each UTF-16 unit to one unit, so "ß" stays as it is. */
function upperCase(text: string): string {
  return text.replace(/./gs, (unit) => (unit.toUpperCase().length === 1 ? unit.toUpperCase() : unit));
}

interface Proof {
  username: string;
  domain: string;
  hash: Buffer;
  serverChallenge: Buffer;
  clientChallenge: Buffer;
  time: Buffer;
  targetInfo: Buffer;
}

export function computeResponses(proof: Proof): { lmResponse: Buffer; ntResponse: Buffer; baseKey: Buffer } {
  const { serverChallenge, clientChallenge } = proof;
  const key = hmacMd5(proof.hash, utf16(upperCase(proof.username) + proof.domain));
  const zeros = Buffer.alloc(4);
  const blob = [Buffer.from([1, 1, 0, 0]), zeros, proof.time, clientChallenge, zeros, proof.targetInfo, zeros];
  const ntProof = hmacMd5(key, serverChallenge, ...blob);
  return {
    lmResponse: Buffer.concat([hmacMd5(key, serverChallenge, clientChallenge), clientChallenge]),
    ntResponse: Buffer.concat([ntProof, ...blob]),
    baseKey: hmacMd5(key, ntProof),
  };
}

/** The signature of the first message in one direction (3.4.4.2). SMB has NTLM sign no second one. */
function firstSignature(sessionKey: Buffer, direction: string, keyExchange: boolean, data: Buffer): Buffer {
  const key = (use: string) =>
    createHash('md5').update(sessionKey).update(`session key to ${direction} ${use} key magic constant\0`).digest();
  const sequence = Buffer.alloc(4);
  const checksum = hmacMd5(key('signing'), sequence, data).subarray(0, 8);
  return Buffer.concat([Buffer.from([1, 0, 0, 0]), keyExchange ? rc4(key('sealing'))(checksum) : checksum, sequence]);
}

function now(): Buffer {
  const time = Buffer.alloc(8);
  time.writeBigUInt64LE(nsToFiletime(BigInt(Date.now()) * 1_000_000n));
  return time;
}

export class Ntlm implements Mechanism {
  readonly name = 'ntlm';
  readonly oids: Buffer[] = [Buffer.from('2b06010401823702020a', 'hex')];
  complete = false;
  sessionKey: Buffer | undefined;
  readonly #credentials: NtlmCredentials;
  readonly #host: string;
  readonly #negotiate: Buffer;
  #flags: number;

  constructor(credentials: NtlmCredentials, host: string) {
    this.#credentials = credentials;
    this.#host = host;
    this.#flags = credentials.integrity ? BASIC | NtlmFlag.SIGN | NtlmFlag.KEY_EXCHANGE : BASIC;
    this.#negotiate = encodeNegotiate(this.#flags);
  }

  start(): Buffer {
    return this.#negotiate;
  }

  step(token: Buffer): Buffer {
    const { username, domain, hash, integrity } = this.#credentials;
    const { flags, serverChallenge, targetInfo } = decodeChallenge(token);
    if ((flags & NEEDED) !== NEEDED) throw new SmbError('ESECURITY', 'the server offers only a weak form of NTLM');
    this.#flags &= flags | NtlmFlag.VERSION;
    // 3.1.5.1.2: without signing, a server ignores the exchanged key.
    if (!(this.#flags & NtlmFlag.SIGN)) this.#flags &= ~NtlmFlag.KEY_EXCHANGE;
    this.complete = true;
    if (!hash) {
      const nothing = { lmResponse: Buffer.alloc(1), ntResponse: EMPTY, encryptedKey: EMPTY, domain: '', username: '' };
      return encodeAuthenticate({ flags: this.#flags | NtlmFlag.ANONYMOUS, ...nothing });
    }

    const serverTime = targetInfo.get(AvId.TIMESTAMP);
    if (integrity) {
      const avFlags = Buffer.alloc(4);
      avFlags.writeInt32LE((targetInfo.get(AvId.FLAGS)?.readInt32LE() ?? 0) | MIC_PRESENT);
      targetInfo.set(AvId.FLAGS, avFlags);
    }
    targetInfo.set(AvId.CHANNEL_BINDINGS, Buffer.alloc(16));
    targetInfo.set(AvId.TARGET_NAME, utf16(`cifs/${this.#host}`));
    const { lmResponse, ntResponse, baseKey } = computeResponses({
      username,
      domain,
      hash,
      serverChallenge,
      clientChallenge: randomBytes(8),
      time: serverTime ?? now(),
      targetInfo: encodeTargetInfo(targetInfo),
    });

    const keyExchange = this.#flags & NtlmFlag.KEY_EXCHANGE;
    this.sessionKey = keyExchange ? randomBytes(16) : baseKey;
    const message = encodeAuthenticate({
      flags: this.#flags,
      lmResponse: serverTime ? Buffer.alloc(24) : lmResponse,
      ntResponse,
      domain,
      username,
      encryptedKey: keyExchange ? rc4(baseKey)(this.sessionKey) : EMPTY,
    });
    if (integrity) hmacMd5(this.sessionKey, this.#negotiate, token, message).copy(message, MIC_OFFSET);
    return message;
  }

  getMic(data: Buffer): Buffer | undefined {
    return this.#credentials.integrity ? this.#signature('client-to-server', data) : undefined;
  }

  verifyMic(data: Buffer, mic: Buffer): boolean {
    const expected = this.#signature('server-to-client', data);
    return expected?.length === mic.length && timingSafeEqual(expected, mic);
  }

  #signature(direction: string, data: Buffer): Buffer | undefined {
    const keyExchange = (this.#flags & NtlmFlag.KEY_EXCHANGE) !== 0;
    return this.sessionKey && firstSignature(this.sessionKey, direction, keyExchange, data);
  }
}
