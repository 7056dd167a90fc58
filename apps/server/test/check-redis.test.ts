import { expect, onTestFinished, test } from 'vitest';
import { makeCertificate, scratchFolder, smbdav } from '../../../test/fixtures/command.js';
import { freePort } from '../../../test/fixtures/processes.js';
import { startRedis } from '../../../test/fixtures/redis.js';

test('check reaches Redis over TLS, and only with a certificate that it trusts', async () => {
  const [{ cert, key }, port] = [await makeCertificate(scratchFolder(), 'redis'), await freePort()];
  const tls = ['--tls-port', String(port), '--tls-cert-file', cert, '--tls-key-file', key, '--tls-auth-clients', 'no'];
  const redis = await startRedis({ password: 'redis-Secret', args: tls });
  onTestFinished(redis.stop);
  const env = {
    SMBDAV_STATE_DIR: scratchFolder(),
    SMBDAV_CLUSTER_REDIS_URL: `rediss://:redis-Secret@127.0.0.1:${port}`,
  };
  const args = ['check', `//127.0.0.1:${await freePort()}/data`];
  const [untrusted, trusted] = await Promise.all(
    [env, { ...env, NODE_EXTRA_CA_CERTS: cert }].map((env) => smbdav(args, { env })),
  );
  expect(untrusted.stdout).toMatch(/FAIL +redis +self.signed certificate\n +fix: /);
  expect(trusted.stdout).toMatch(/ok +redis +127.0.0.1:\d+ can be used/);
  expect(untrusted.stdout + trusted.stdout).not.toContain('Secret');
  expect(await redis.cli('DBSIZE')).toBe('0');
});
