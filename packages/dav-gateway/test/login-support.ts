// What the tests of logins and the share tree have in common.
import { onTestFinished } from 'vitest';
import { startSmbProxy } from '../../../test/fixtures/smb-proxy.js';

/** The status of a PROPFIND that shows nothing but the folder itself. */
export const probe = (gateway, options = {}, path = '/') =>
  gateway.status('PROPFIND', path, { ...options, headers: { depth: '0', ...options.headers } });

/** The sorted names of a folder's members. */
export async function members(gateway, path, options) {
  const hrefs = Object.keys(await gateway.list(path, options)).slice(1);
  return hrefs.map((href) => decodeURIComponent(href.split('/').findLast(Boolean))).sort();
}

/** Samba under another port, until the test ends. `logons()` gives the user names that were sent with a password. */
export async function frontOf(samba, options) {
  const proxy = await startSmbProxy(samba, options);
  onTestFinished(() => proxy.stop());
  const names = [];
  const record = (messages) => {
    for (const message of messages) {
      // [MS-NLMP] 2.2.1.3: AUTHENTICATE_MESSAGE, with its domain at 28 and its user at 36.
      const start = message.indexOf('NTLMSSP\0\x03\0\0\0', 0, 'latin1');
      if (start < 0) continue;
      const token = message.subarray(start);
      const text = (at) => token.subarray(token.readUInt32LE(at + 4)).toString('utf16le', 0, token.readUInt16LE(at));
      if (text(36)) names.push(text(28) ? `${text(28)}\\${text(36)}` : text(36));
    }
  };
  return Object.assign(proxy, {
    onRequest: record,
    logons: () => [...names],
    unc: (share = 'data') => `//${proxy.host}:${proxy.port}/${share}`,
    /** From now on it takes connections and answers nothing. */
    silence() {
      proxy.onRequest = () => [];
    },
    revive() {
      proxy.onRequest = record;
      proxy.cut();
    },
  });
}

/** Fastify options that keep every log line in `lines`. */
export function keepLog() {
  const lines = [];
  const stream = { write: (line) => lines.push(JSON.parse(line)) };
  return { lines, fastify: { logger: { level: 'trace', stream } } };
}
