import type { Config } from '@smbdav/config';
import { probeRedis } from '@smbdav/dav-gateway/internal';
import { failed, passed } from './steps.js';

export async function checkRedis({ cluster: { redisUrl } }: Config): Promise<void> {
  if (!redisUrl) return;
  await probeRedis(redisUrl).catch((error) =>
    failed('redis', error, 'Check cluster.redisUrl and that Redis is up. For a private CA, set NODE_EXTRA_CA_CERTS.'),
  );
  passed('redis', `${new URL(redisUrl).host} can be used`);
}
