// Finds a file server that accepts a login. The servers are asked in turn, since each refusal may count toward
// locking the account.
import type { SmbError } from '@smbdav/smb-client';
import { DavError } from '../errors.js';
import { hasCode, ignore } from '../storage/errors.js';
import type { ServerAddress } from '../storage/location.js';
import type { SessionPool } from '../storage/pool.js';
import type { Identity } from './identity.js';

const isWrongPassword = (error: unknown) =>
  ['STATUS_LOGON_FAILURE', 'STATUS_WRONG_PASSWORD'].includes((error as SmbError).status ?? '');

/** An authentication policy closes single servers to an account. */
const concernsOneServer = (error: unknown) => (error as SmbError).status === 'STATUS_AUTHENTICATION_FIREWALL_FAILED';

/** The servers of a domain all ask one controller, so a second would only add to the account's count. */
const isInDomain = ({ username, domain }: Identity) =>
  username.includes('@') || (domain !== undefined && domain.toUpperCase() !== 'WORKGROUP');

async function logOn(pool: SessionPool, server: ServerAddress, identity: Identity): Promise<ServerAddress> {
  const session = pool.acquire(server, identity);
  try {
    await session.client;
    return server;
  } finally {
    session.release();
  }
}

/** Gives the server that accepted. Throws a refusal if there was one, and otherwise why a server was out of reach. */
export async function prove(
  pool: SessionPool,
  servers: readonly ServerAddress[],
  identity: Identity,
  { kerberos, knownGood }: { kerberos: boolean; knownGood: boolean },
): Promise<ServerAddress> {
  const { health } = pool;
  const attempts: Promise<ServerAddress>[] = [];
  let refusal: unknown;
  for (const server of servers.toSorted((a, b) => Number(health.isSilent(a)) - Number(health.isSilent(b)))) {
    const attempt = logOn(pool, server, identity);
    attempt.catch(ignore);
    attempts.push(attempt);
    try {
      return await (servers.length > 1 ? health.unlessSilent(server, attempt) : attempt);
    } catch (error) {
      if (!hasCode(error, 'EAUTH')) continue;
      refusal ??= error;
      if (knownGood || concernsOneServer(error)) continue;
      if (kerberos || (isInDomain(identity) && isWrongPassword(error))) break;
    }
  }
  if (refusal) throw refusal;
  if (attempts.length === 0) throw new DavError(403, 'There is no share for this login.');
  // A server that was passed over may still answer.
  return Promise.any(attempts).catch(({ errors }: AggregateError) => {
    throw errors.find((error) => hasCode(error, 'EAUTH')) ?? errors[0];
  });
}
