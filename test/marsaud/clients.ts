// Both implementations, and a Samba that both can use.
import crypto, { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { afterAll, onTestFinished, vi } from 'vitest';
import LookAlike from '../../packages/smb-client/src/compat/marsaud.js';
import { md4 } from '../../packages/smb-client/src/crypto/md4.js';
import { startSamba } from '../fixtures/samba.js';

// The original logs in with DES and MD4, which Node has only behind a flag. Triple DES with one key is DES.
const { createCipheriv, createHash } = crypto;
vi.spyOn(crypto, 'createCipheriv').mockImplementation((name, key, ...rest) =>
  /^des-ecb$/i.test(name)
    ? createCipheriv('des-ede3', Buffer.concat([key, key, key].map((part) => Buffer.from(part, 'latin1'))), null)
    : createCipheriv(name, key, ...rest),
);
vi.spyOn(crypto, 'createHash').mockImplementation((name, ...rest) => {
  if (!/^md4$/i.test(name)) return createHash(name, ...rest);
  const parts = [];
  return {
    update: (data, encoding) => parts.push(Buffer.from(data, encoding)),
    digest: (encoding) => md4(Buffer.concat(parts)).toString(encoding),
  };
});

export const Original = createRequire(import.meta.url)('@marsaud/smb2');
export { LookAlike };

// The original speaks only NTLMv1, takes an interim reply for the last, and asks for rights that only an owner has.
const LENIENT = { 'ntlm auth': 'yes', 'aio read size': 0, 'aio write size': 0, 'admin users': 'ann' };
export const samba = await startSamba({
  global: { ...LENIENT, 'map to guest': 'bad user' },
  shares: { data: {}, public: { 'guest ok': 'yes' }, archive: { 'read only': 'yes' } },
});
afterAll(() => samba.stop());

/** A client, with `at(name)` for a path in a new folder and `disk(name)` for the same on the server's disk. */
export function setUp(SMB2, { name = 'data', ...options } = {}) {
  const folder = randomBytes(6).toString('hex');
  mkdirSync(samba.path(name, folder), { recursive: true });
  const settings = { share: `\\\\127.0.0.1\\${name}`, port: samba.port, domain: 'WORKGROUP', ...samba.login() };
  const client = new SMB2({ ...settings, ...options });
  onTestFinished(() => client.disconnect());
  const at = (...names) => [folder, ...names].join('\\');
  return { client, at, disk: (...names) => samba.path(name, folder, ...names) };
}

export const failure = (promise) =>
  promise.then(
    () => ({ code: 'no error' }),
    (error) => error,
  );

export const codeOf = async (promise) => (await failure(promise)).code;

export const openFiles = async (folder) =>
  Object.values((await samba.status()).open_files).filter(({ filename }) => filename.startsWith(folder));
