import { ignore } from '../storage/errors.js';
import { keyOf, RedisLink, script } from './link.js';

const EXISTS = script("return redis.call('EXISTS', KEYS[1])");

/** Connects as a gateway would, and changes nothing. Throws the reason if Redis cannot be used. */
export async function probeRedis(url: string): Promise<void> {
  const reasons: string[] = [];
  const link = new RedisLink(url, { warn: ignore, error: ({ reason }) => reasons.push(reason) });
  try {
    await link.connect();
    if (reasons.length > 0 || !link.isUp) throw new Error(reasons[0] ?? 'The server is not ready.');
    await link.run(EXISTS, [keyOf('probe')], []).catch((error: Error) => Promise.reject(error.cause ?? error));
  } finally {
    link.close();
  }
}
