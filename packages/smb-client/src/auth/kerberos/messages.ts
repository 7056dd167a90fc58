// Kerberos messages (RFC 4120 5.4, 5.5, 5.9). No I/O.
import { checksum, checksumType, decrypt, type Etype, type Key, toKey } from '../../crypto/aes-cts.js';
import { malformed } from '../../errors.js';
import { application, encode, Tag, unwrap } from '../der.js';
import {
  encrypted,
  encryptionKey,
  Fields,
  flags,
  integer,
  list,
  octets,
  type Principal,
  principalName,
  record,
  text,
  time,
} from './asn1.js';

export const Message = { AS_REQ: 10, AS_REP: 11, TGS_REQ: 12, TGS_REP: 13, AP_REQ: 14, AP_REP: 15, ERROR: 30 } as const;

/** 7.5.1 */
export const Usage = {
  TIMESTAMP: 1,
  AS_REP: 3,
  TGS_CHECKSUM: 6,
  TGS_AUTHENTICATOR: 7,
  TGS_REP: 8,
  AUTHENTICATOR: 11,
  AP_REP: 12,
} as const;

export const KdcOption = { RENEWABLE: 0x00800000, CANONICALIZE: 0x00010000, RENEW: 0x00000002 } as const;

const Padata = { TGS_REQ: 1, TIMESTAMP: 2, ETYPE_INFO2: 19, PAC_REQUEST: 128, FX_FAST: 136 } as const;
/** [MS-KILE] 2.2.2 */
const ErrorData = { SKEW_RECOVERY: 2, EXTENDED: 3 } as const;
const VERSION = integer(5);
const MUTUAL_REQUIRED = 0x20000000;
const TRUE = Buffer.from([0x01, 1, 0xff]);

export interface Ticket {
  client: Principal;
  server: Principal;
  /** The part that only the server can read. */
  encoded: Buffer;
  key: Key;
  /** In milliseconds since 1970. `renewUntil` is 0 if it can't be renewed. */
  starts: number;
  ends: number;
  renewUntil: number;
}

export interface KdcRequest {
  options: number;
  /** Only in an AS request. */
  client?: Principal;
  server: Principal;
  until: number;
  nonce: number;
  etypes: readonly Etype[];
}

/** How the KDC made a key from the password (5.2.7.5). */
export interface KeyRecipe {
  etype: number;
  salt: Buffer | undefined;
  iterations: number | undefined;
}

export interface KdcReply {
  client: Principal;
  ticket: Buffer;
  etype: number;
  cipher: Buffer;
  recipes: KeyRecipe[];
}

export interface KrbError {
  code: number;
  serverTime: number;
  /** Where to go, with KDC_ERR_WRONG_REALM. */
  clientRealm: string | undefined;
  data: Buffer | undefined;
}

export interface Moment {
  ms: number;
  microseconds: number;
}

let moments = 0;

/** Servers take two authenticators with the same time for a replay, so a counter stands in for the microseconds. */
export function now(ms = Date.now()): Moment {
  return { ms: ms - (ms % 1000), microseconds: (ms % 1000) * 1000 + (moments++ % 1000) };
}

const padata = (type: number, value: Buffer) => record({ 1: integer(type), 2: octets(value) });

function requestBody({ options, client, server, until, nonce, etypes }: KdcRequest): Buffer {
  return record({
    0: flags(options),
    1: client && principalName(client),
    2: text(server.realm),
    3: principalName(server),
    5: time(until),
    6: options & KdcOption.RENEWABLE ? time(until) : undefined,
    7: integer(nonce),
    8: list(etypes.map(integer)),
  });
}

const kdcRequest = (type: number, data: Buffer[], body: Buffer) =>
  encode(application(type), record({ 1: VERSION, 2: integer(type), 3: list(data), 4: body }));

/** With a key, the request carries the proof that the client has it. */
export function asRequest(request: KdcRequest, key?: Key): Buffer {
  const { ms, microseconds } = now();
  const timestamp = record({ 0: time(ms), 1: integer(microseconds) });
  const proof = key ? [padata(Padata.TIMESTAMP, encrypted(key, Usage.TIMESTAMP, timestamp))] : [];
  // [MS-KILE] 2.2.3: the PAC lists the user's groups, which the file server needs.
  return kdcRequest(Message.AS_REQ, [...proof, padata(Padata.PAC_REQUEST, record({ 0: TRUE }))], requestBody(request));
}

export function tgsRequest(request: KdcRequest, tgt: Ticket): Buffer {
  const body = requestBody(request);
  const sum = { type: checksumType(tgt.key), value: checksum(tgt.key, Usage.TGS_CHECKSUM, body) };
  return kdcRequest(Message.TGS_REQ, [padata(Padata.TGS_REQ, apRequest(tgt, { at: now(), sum }))], body);
}

interface Claim {
  at: Moment;
  sum: { type: number; value: Buffer };
  /** For a service, as opposed to the KDC. It must then prove itself in return. */
  session?: { subkey: Key; sequence: number };
}

export function apRequest({ client, key, encoded }: Ticket, { at, sum, session }: Claim): Buffer {
  const authenticator = record({
    0: VERSION,
    1: text(client.realm),
    2: principalName(client),
    3: record({ 0: integer(sum.type), 1: octets(sum.value) }),
    4: integer(at.microseconds),
    5: time(at.ms),
    6: session && encryptionKey(session.subkey),
    7: session && integer(session.sequence),
  });
  const usage = session ? Usage.AUTHENTICATOR : Usage.TGS_AUTHENTICATOR;
  const request = record({
    0: VERSION,
    1: integer(Message.AP_REQ),
    2: flags(session ? MUTUAL_REQUIRED : 0),
    3: encoded,
    4: encrypted(key, usage, encode(application(2), authenticator)),
  });
  return encode(application(Message.AP_REQ), request);
}

const open = (data: Buffer, type: number) => new Fields(unwrap(data, application(type)));

function decodeKey(fields: Fields): Key {
  const key = toKey(fields.integer(0), fields.octets(1));
  if (!key) throw malformed('Kerberos key: it is not an AES key');
  return key;
}

/** The recipes in a list of PA-DATA, in the KDC's order of preference. */
export function decodeRecipes(data: Buffer): KeyRecipe[] {
  const info = Fields.list(data).find((entry) => entry.integer(1) === Padata.ETYPE_INFO2);
  return (info ? Fields.list(info.octets(2)) : []).map((entry) => {
    const parameters = entry.has(2) ? entry.octets(2) : undefined;
    return {
      etype: entry.integer(0),
      salt: entry.has(1) ? entry.bytes(1) : undefined,
      iterations: parameters?.length === 4 ? parameters.readUInt32BE() : undefined,
    };
  });
}

/** The answer to a request of the given type. */
export function decodeAnswer(request: Buffer, data: Buffer): KdcReply | KrbError {
  if (data[0] === application(Message.ERROR)) return decodeError(data);
  const fields = open(data, request[0] === application(Message.AS_REQ) ? Message.AS_REP : Message.TGS_REP);
  const sealed = fields.record(6);
  return {
    client: fields.principal(3, 4),
    ticket: fields.raw(5),
    etype: sealed.integer(0),
    cipher: sealed.octets(2),
    recipes: fields.has(2) ? decodeRecipes(fields.raw(2)) : [],
  };
}

/** Undefined if the key does not fit. */
export function openReply(reply: KdcReply, key: Key, usage: number): { ticket: Ticket; nonce: number } | undefined {
  const plain = decrypt(key, usage, reply.cipher);
  if (!plain) return undefined;
  // 5.4.2: some KDCs tag the part of an AS reply as that of a TGS reply.
  const fields = open(plain, plain[0] === application(25) ? 25 : 26);
  const ticket = {
    client: reply.client,
    server: fields.principal(9, 10),
    encoded: reply.ticket,
    key: decodeKey(fields.record(0)),
    starts: fields.time(fields.has(6) ? 6 : 5),
    ends: fields.time(7),
    renewUntil: fields.has(8) ? fields.time(8) : 0,
  };
  return { ticket, nonce: fields.integer(2) };
}

/** Undefined if the key does not fit. */
export function openApReply(data: Buffer, key: Key): { at: Moment; subkey: Key | undefined } | undefined {
  const plain = decrypt(key, Usage.AP_REP, open(data, Message.AP_REP).record(2).octets(2));
  if (!plain) return undefined;
  const fields = open(plain, 27);
  return {
    at: { ms: fields.time(0), microseconds: fields.integer(1) },
    subkey: fields.has(2) ? decodeKey(fields.record(2)) : undefined,
  };
}

export function decodeError(data: Buffer): KrbError {
  const fields = open(data, Message.ERROR);
  return {
    code: fields.integer(6),
    serverTime: fields.time(4),
    clientRealm: fields.has(7) ? fields.text(7) : undefined,
    data: fields.has(12) ? fields.octets(12) : undefined,
  };
}

/** The value of one type in an error's data, which is a list of PA-DATA or, from Windows, one entry of the same shape. */
function entryOf({ data }: KrbError, type: number): Buffer | undefined {
  try {
    if (!data) return undefined;
    const entries = unwrap(data, Tag.SEQUENCE)[0] === Tag.SEQUENCE ? Fields.list(data) : [new Fields(data)];
    const entry = entries.find((each) => each.integer(1) === type);
    return entry && (entry.has(2) ? entry.octets(2) : Buffer.alloc(0));
  } catch {
    // Other KDCs put other things there.
    return undefined;
  }
}

/** The NTSTATUS that Active Directory adds to an error ([MS-KILE] 2.2.1). */
export function ntStatusOf(error: KrbError): number | undefined {
  const value = entryOf(error, ErrorData.EXTENDED);
  return value?.length === 12 ? value.readUInt32LE() : undefined;
}

export const offersSkewRecovery = (error: KrbError): boolean => entryOf(error, ErrorData.SKEW_RECOVERY) !== undefined;

export const offersArmour = (error: KrbError): boolean => entryOf(error, Padata.FX_FAST) !== undefined;

export const offersTimestamp = (error: KrbError): boolean => entryOf(error, Padata.TIMESTAMP) !== undefined;
