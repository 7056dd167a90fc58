// Keytabs and credential caches, in the file formats of MIT Kerberos, which Heimdal, Samba and ktpass write too.
import { readFile } from 'node:fs/promises';
import { type Key, toKey } from '../../crypto/aes-cts.js';
import type { Principal } from './asn1.js';
import { kerberosError } from './errors.js';
import type { Ticket } from './messages.js';

export interface KeytabEntry {
  principal: Principal;
  version: number;
  /** Undefined unless it is an AES key. */
  key: Key | undefined;
}

export interface CredentialCache {
  principal: Principal;
  /** Those with an AES session key. */
  tickets: Ticket[];
}

const RENEWABLE = 0x00800000;

/** Reads big-endian fields in turn. */
class Cursor {
  #rest: Buffer;
  readonly #what: string;

  constructor(data: Buffer, what: string) {
    this.#rest = data;
    this.#what = what;
  }

  get left(): number {
    return this.#rest.length;
  }

  take(size: number): Buffer {
    if (size > this.left) throw kerberosError(`${this.#what} is cut short or damaged`);
    const taken = this.#rest.subarray(0, size);
    this.#rest = this.#rest.subarray(size);
    return taken;
  }

  number(size: 1 | 2 | 4): number {
    return this.take(size).readUIntBE(0, size);
  }

  /** Bytes that follow their length. */
  counted(size: 2 | 4): Buffer {
    return this.take(this.number(size));
  }

  repeat<Item>(count: number, read: () => Item): Item[] {
    const items: Item[] = [];
    while (items.length < count) items.push(read());
    return items;
  }

  name(size: 2 | 4): { realm: string; parts: string[] } {
    const count = this.number(size);
    return { realm: this.counted(size).toString(), parts: this.repeat(count, () => this.counted(size).toString()) };
  }
}

export function decodeKeytab(data: Buffer, path: string): KeytabEntry[] {
  if (data[0] !== 5 || data[1] !== 2) throw kerberosError(`${path} is not a keytab`);
  const file = new Cursor(data.subarray(2), `the keytab ${path}`);
  const entries: KeytabEntry[] = [];
  while (file.left > 0) {
    const size = file.take(4).readInt32BE();
    if (size === 0) break;
    const entry = new Cursor(file.take(Math.abs(size)), `the keytab ${path}`);
    // A negative size marks a deleted entry.
    if (size < 0) continue;
    const principal = { ...entry.name(2), type: entry.number(4) };
    entry.take(4);
    const shortVersion = entry.number(1);
    const key = toKey(entry.number(2), entry.counted(2));
    entries.push({ principal, key, version: (entry.left >= 4 && entry.number(4)) || shortVersion });
  }
  return entries;
}

export function decodeCache(data: Buffer, path: string): CredentialCache {
  const format = data[0] === 5 ? data[1] : 0;
  if (format !== 3 && format !== 4) throw kerberosError(`${path} is not a credential cache`);
  const file = new Cursor(data.subarray(2), `the credential cache ${path}`);
  const principal = (): Principal => ({ type: file.number(4), ...file.name(4) });
  const time = () => file.number(4) * 1000;
  const skipTypedList = () => file.repeat(file.number(4), () => [file.number(2), file.counted(4)]);

  if (format === 4) file.counted(2);
  const cache: CredentialCache = { principal: principal(), tickets: [] };
  while (file.left > 0) {
    const [client, server] = [principal(), principal()];
    const etype = file.number(2);
    if (format === 3) file.take(2);
    const key = toKey(etype, file.counted(4));
    const [authenticated, starts, ends, renewUntil] = [time(), time(), time(), time()];
    const userToUser = file.number(1);
    const renewable = file.number(4) & RENEWABLE;
    // Addresses, then authorization data.
    skipTypedList();
    skipTypedList();
    const encoded = file.counted(4);
    file.counted(4);
    if (!key || userToUser) continue;
    const times = { starts: starts || authenticated, ends, renewUntil: renewable ? renewUntil : 0 };
    cache.tickets.push({ client, server, key, encoded, ...times });
  }
  return cache;
}

async function read(name: string, what: string): Promise<Buffer> {
  const [, type = 'FILE', path = name] = /^([A-Z]{2,}):(.*)$/s.exec(name) ?? [];
  if (type !== 'FILE' && type !== 'WRFILE') {
    throw kerberosError(`the ${what} ${name} is of the type ${type}, and only FILE can be read`);
  }
  return readFile(path).catch((cause) => {
    const reason = cause.code === 'ENOENT' ? 'does not exist' : `cannot be read: ${cause.code}`;
    throw kerberosError(`the ${what} ${path} ${reason}`, undefined, cause);
  });
}

export const readKeytab = async (name: string): Promise<KeytabEntry[]> =>
  decodeKeytab(await read(name, 'keytab'), name);

export const readCache = async (name: string): Promise<CredentialCache> =>
  decodeCache(await read(name, 'credential cache'), name);

/** The cache that kinit writes. */
export function defaultCacheName(configured: string | undefined): string {
  const pattern = process.env.KRB5CCNAME || configured || '/tmp/krb5cc_%{uid}';
  return pattern.replace(/%\{(e?uid|USERID)\}/g, String(process.getuid?.())).replaceAll('%{TEMP}', '/tmp');
}
