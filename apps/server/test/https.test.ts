import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import tls from 'node:tls';
import { loadConfig } from '@smbdav/config';
import { afterAll, expect, test } from 'vitest';
import { makeCertificate, scratchFolder, send, smbdav, startServe } from '../../../test/fixtures/command.js';
import { startSamba } from '../../../test/fixtures/samba.js';
import { clearTextRisks } from '../src/serve/clear-text.js';

const samba = await startSamba();
writeFileSync(samba.path('data', 'a b.txt'), 'hello');
afterAll(() => samba.stop());

const tlsVariables = ({ cert, key }) => ({ SMBDAV_TLS_CERT: cert, SMBDAV_TLS_KEY: key });

async function certificateName(port) {
  const socket = tls.connect({ host: '127.0.0.1', port, rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const name = socket.getPeerCertificate().subject.CN;
  socket.destroy();
  return name;
}

test('files are served over HTTPS, and plain HTTP is redirected there', async () => {
  const pair = await makeCertificate(scratchFolder(), 'site', 'open sesame');
  const env = { ...tlsVariables(pair), SMBDAV_TLS_PASSPHRASE: 'open sesame', SMBDAV_TLS_REDIRECT_PORT: '0' };
  const server = await startServe([samba.unc()], env);
  const [, plain] = await server.printed(/Redirecting from (\S+)/);

  const { status, headers } = await send(`${plain}data/a%20b.txt`, { method: 'PROPFIND' });
  expect([status, headers.location]).toEqual([308, `https://127.0.0.1:${server.port}/data/a%20b.txt`]);
  expect(headers['www-authenticate']).toBeUndefined();
  expect((await send(headers.location, { login: samba.login(), ca: readFileSync(pair.cert) })).body).toBe('hello');
  expect((await send(plain, { headers: { host: 'a/b@c' } })).status).toBe(400);
});

test('a renewed certificate is taken up, and a half-renewed one is not', async () => {
  const dir = scratchFolder();
  const [live, renewed] = await Promise.all([makeCertificate(dir, 'old'), makeCertificate(dir, 'new')]);
  const server = await startServe([samba.unc()], tlsVariables(live));

  copyFileSync(renewed.cert, live.cert);
  server.child.kill('SIGHUP');
  await server.printed(/the old certificate stays in use: the key does not belong/);
  expect(await certificateName(server.port)).toBe('old');

  copyFileSync(renewed.key, live.key);
  await expect.poll(() => certificateName(server.port), { interval: 200 }).toBe('new');
});

test('a key that cannot be used is explained', async () => {
  const env = tlsVariables(await makeCertificate(scratchFolder(), 'site', 'forgotten'));
  const { code, stderr } = await smbdav(['serve', samba.unc()], { env });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^error: .*tls.passphrase is missing or wrong/)]);
});

const LDAP = { SMBDAV_AUTH_LDAP_URL: 'ldap://dir.example', SMBDAV_AUTH_LDAP_BASE_DN: 'dc=example' };

test.each([
  ['0.0.0.0', {}, /IN THE CLEAR: this is plain HTTP on 0.0.0.0/],
  ['::', { SMBDAV_TRUST_PROXY: 'true' }, /IN THE CLEAR between the proxy and ::/],
  ['127.0.0.1', LDAP, /IN THE CLEAR to dir.example/],
  ['127.0.0.1', { SMBDAV_CLUSTER_REDIS_URL: 'redis://:pw@db.example' }, /Redis password .* to db.example/],
  ['::1', { ...LDAP, SMBDAV_AUTH_LDAP_START_TLS: 'true' }, /^$/],
  ['0.0.0.0', tlsVariables({ cert: 'c', key: 'k' }), /^$/],
  ['0.0.0.0', { SMBDAV_AUTH_ANONYMOUS: 'only' }, /^$/],
])('the clear-text warning on %s with %j', (address, env, warning) => {
  const config = loadConfig({ env: { SMBDAV_SHARES_ROOT: '//files', ...env } });
  expect([...clearTextRisks(config, address)].join()).toMatch(warning);
});

test('the warning is printed at the start, whatever the log level', async () => {
  const server = await startServe([samba.unc()], { ...LDAP, SMBDAV_LOG_LEVEL: 'none' });
  expect(server.stderr).toMatch(/^WARNING: PASSWORDS CROSS THE NETWORK IN THE CLEAR/);
});
