// The ASN.1 types that Kerberos messages are made of (RFC 4120 5.2).
import { encrypt, type Key } from '../../crypto/aes-cts.js';
import { malformed } from '../../errors.js';
import { context, decodeAll, decodeFields, encode, Tag, unwrap } from '../der.js';

const INTEGER = 0x02;
const BIT_STRING = 0x03;
const GENERALIZED_TIME = 0x18;
const GENERAL_STRING = 0x1b;

export const NameType = { PRINCIPAL: 1, SERVICE: 2, ENTERPRISE: 10 } as const;

export interface Principal {
  type: number;
  parts: string[];
  realm: string;
}

export const nameOf = ({ parts, realm }: Principal): string => `${parts.join('/')}@${realm}`;

/** Active Directory ignores letter case in names, and answers in its own. */
export const sameName = (a: string, b: string): boolean => a.toUpperCase() === b.toUpperCase();

export function integer(value: number): Buffer {
  let size = 1;
  while (value >= 2 ** (size * 8 - 1) || value < -(2 ** (size * 8 - 1))) size++;
  const content = Buffer.alloc(size);
  content.writeIntBE(value, 0, size);
  return encode(INTEGER, content);
}

export function flags(bits: number): Buffer {
  const content = Buffer.alloc(5);
  content.writeUInt32BE(bits, 1);
  return encode(BIT_STRING, content);
}

export const octets = (data: Buffer): Buffer => encode(Tag.OCTET_STRING, data);
export const text = (value: string): Buffer => encode(GENERAL_STRING, Buffer.from(value));
export const list = (members: Buffer[]): Buffer => encode(Tag.SEQUENCE, ...members);

export const time = (ms: number): Buffer =>
  encode(GENERALIZED_TIME, Buffer.from(new Date(ms).toISOString().replace(/[-:T]|\.\d+/g, '')));

/** A SEQUENCE, from its members by the number of their context tag. */
export const record = (members: Record<number, Buffer | undefined>): Buffer =>
  list(Object.entries(members).flatMap(([number, value]) => (value ? [encode(context(Number(number)), value)] : [])));

export const principalName = ({ type, parts }: Principal): Buffer =>
  record({ 0: integer(type), 1: list(parts.map(text)) });

export const encryptionKey = ({ etype, bytes }: Key): Buffer => record({ 0: integer(etype), 1: octets(bytes) });

export const encrypted = (key: Key, usage: number, message: Buffer): Buffer =>
  record({ 0: integer(key.etype), 2: octets(encrypt(key, usage, message)) });

const broken = () => malformed('Kerberos message');

/** Reads the members of a SEQUENCE. One that is missing or of another type is EPROTO. */
export class Fields {
  readonly #members: Map<number, Buffer>;

  constructor(data: Buffer) {
    this.#members = decodeFields(data);
  }

  /** A SEQUENCE OF SEQUENCE. */
  static list(data: Buffer): Fields[] {
    return decodeAll(unwrap(data, Tag.SEQUENCE)).map(({ tag, content }) => new Fields(encode(tag, content)));
  }

  has(number: number): boolean {
    return this.#members.has(number);
  }

  raw(number: number): Buffer {
    const member = this.#members.get(number);
    if (!member) throw broken();
    return member;
  }

  record(number: number): Fields {
    return new Fields(this.raw(number));
  }

  integer(number: number): number {
    const content = unwrap(this.raw(number), INTEGER);
    if (content.length < 1 || content.length > 5) throw broken();
    return content.readIntBE(0, content.length);
  }

  octets(number: number): Buffer {
    return unwrap(this.raw(number), Tag.OCTET_STRING);
  }

  /** A string's bytes, which in a salt need not be UTF-8. */
  bytes(number: number): Buffer {
    return unwrap(this.raw(number), GENERAL_STRING);
  }

  text(number: number): string {
    return this.bytes(number).toString();
  }

  time(number: number): number {
    const digits = unwrap(this.raw(number), GENERALIZED_TIME).toString('latin1');
    const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(digits);
    const ms = parts ? Date.parse(`${parts.slice(1, 4).join('-')}T${parts.slice(4).join(':')}Z`) : Number.NaN;
    if (Number.isNaN(ms)) throw broken();
    return ms;
  }

  principal(realm: number, name: number): Principal {
    const fields = this.record(name);
    const parts = decodeAll(unwrap(fields.raw(1), Tag.SEQUENCE));
    if (parts.length === 0 || parts.some(({ tag }) => tag !== GENERAL_STRING)) throw broken();
    return { type: fields.integer(0), parts: parts.map(({ content }) => content.toString()), realm: this.text(realm) };
  }
}
