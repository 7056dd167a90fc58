import type { Config } from '@smbdav/config';
import type { Traffic } from './traffic.js';

const isLoopback = (host: string) => /^(localhost|(::ffff:)?127(\.\d+){3}|::1|\[::1\])$/i.test(host);

const IN_THE_CLEAR = 'PASSWORDS CROSS THE NETWORK IN THE CLEAR';

/** Each way in which this configuration, listening on `address`, lets a password be overheard. */
export function* clearTextRisks({ auth, cluster, enabled, tls, trustProxy }: Config, address: string) {
  if (!enabled) return;
  if (!tls && !isLoopback(address) && auth.anonymous !== 'only') {
    yield trustProxy
      ? `${IN_THE_CLEAR} between the proxy and ${address}. Keep that network private, or set tls.cert and tls.key.`
      : `${IN_THE_CLEAR}: this is plain HTTP on ${address}. Set tls.cert and tls.key, or put an HTTPS proxy in front.`;
  }
  const ldap = auth.ldap && new URL(auth.ldap.url);
  if (ldap?.protocol === 'ldap:' && !auth.ldap?.startTls && !isLoopback(ldap.hostname)) {
    yield `${IN_THE_CLEAR} to ${ldap.host}. Use ldaps:// in auth.ldap.url, or set auth.ldap.startTls.`;
  }
  const redis = cluster.redisUrl ? new URL(cluster.redisUrl) : undefined;
  if (redis?.protocol === 'redis:' && redis.password && !isLoopback(redis.hostname)) {
    yield `The Redis password crosses the network in the clear to ${redis.host}. Use rediss:// in cluster.redisUrl.`;
  }
}

/** Only a request can show that a proxy in front takes plain HTTP. Said once. */
export function warnOfClearTextLogins(traffic: Traffic): void {
  traffic.on('start', function check(request) {
    if (!request.headers.authorization || request.protocol === 'https' || isLoopback(request.ip)) return;
    request.log.warn(
      { req: request },
      `${IN_THE_CLEAR}: a login came over plain HTTP. If the proxy uses HTTPS, have it send X-Forwarded-Proto.`,
    );
    traffic.off('start', check);
  });
}
