// A session must give the password back, since every SMB logon needs it. So the cookie holds a random secret, and
// the store holds the login encrypted under one key derived from that secret, filed under another.
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import type { Credentials } from '../auth/identity.js';
import type { SessionStore } from './session-store.js';

/** A record is `VERSION.base64url(nonce, tag, ciphertext)`. The version is a part of its id too. */
const VERSION = 'v1';
const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const SECRET = /^[\w-]{43}$/;

interface Content extends Credentials {
  /** Milliseconds since 1970. It is sealed, so that whoever can write to the store cannot prolong a session. */
  readonly expires: number;
}

const derive = (secret: string, purpose: 'id' | 'key') =>
  createHmac('sha256', secret).update(`smbdav session ${VERSION} ${purpose}`).digest();

const idOf = (secret: string) => derive(secret, 'id').toString('base64url');

function seal(secret: string, content: Content): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, derive(secret, 'key'), nonce);
  const json = Buffer.from(JSON.stringify(content));
  // The padding hides the length of the password.
  const padded = Buffer.concat([json, Buffer.alloc(256 - (json.length % 256), ' ')]);
  const ciphertext = Buffer.concat([cipher.update(padded), cipher.final()]);
  return `${VERSION}.${Buffer.concat([nonce, cipher.getAuthTag(), ciphertext]).toString('base64url')}`;
}

function unseal(secret: string, record: string): Content | undefined {
  if (!record.startsWith(`${VERSION}.`)) return undefined;
  const bytes = Buffer.from(record.slice(VERSION.length + 1), 'base64url');
  try {
    const nonce = bytes.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv(CIPHER, derive(secret, 'key'), nonce, { authTagLength: TAG_BYTES });
    decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    const ciphertext = bytes.subarray(NONCE_BYTES + TAG_BYTES);
    return JSON.parse(Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString());
  } catch {
    return undefined;
  }
}

export class Sessions {
  readonly lifetimeMs: number;
  readonly #store: SessionStore;

  constructor(store: SessionStore, lifetimeMs: number) {
    this.#store = store;
    this.lifetimeMs = lifetimeMs;
  }

  /** Gives the secret for the cookie. */
  async start({ name, password }: Credentials): Promise<string> {
    const secret = randomBytes(32).toString('base64url');
    const record = seal(secret, { name, password, expires: Date.now() + this.lifetimeMs });
    await this.#store.add(idOf(secret), record, this.lifetimeMs);
    return secret;
  }

  async find(secret: string): Promise<Credentials | undefined> {
    const record = SECRET.test(secret) ? await this.#store.get(idOf(secret)) : undefined;
    const content = record === undefined ? undefined : unseal(secret, record);
    return content && content.expires > Date.now() ? { name: content.name, password: content.password } : undefined;
  }

  async end(secret: string): Promise<void> {
    if (SECRET.test(secret)) await this.#store.delete(idOf(secret));
  }
}
