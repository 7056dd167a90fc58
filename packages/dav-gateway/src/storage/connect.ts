// The one place where a login and the gateway's options become the library's connect options.
import { type ConnectOptions, SmbClient, SmbError } from '@smbdav/smb-client';
import type { Identity } from '../auth/identity.js';
import type { DavGatewayOptions } from '../options.js';
import { hasCode } from './errors.js';
import type { ServerAddress } from './location.js';

export type SmbLogin = Pick<Identity, 'guest' | 'username' | 'domain' | 'password'>;
export type ConnectSettings = Pick<DavGatewayOptions, 'auth' | 'smb'>;

function transportOptions({ smb = {} }: ConnectSettings) {
  const { signing, encryption, minDialect, maxDialect, timeoutSeconds = 60, connectTimeoutSeconds = 10 } = smb;
  const [timeout, connectTimeout] = [Math.ceil(timeoutSeconds * 1000), Math.ceil(connectTimeoutSeconds * 1000)];
  return { signing, encryption, minDialect, maxDialect, timeout, connectTimeout };
}

function kerberosOptions({ auth }: ConnectSettings): ConnectOptions['kerberos'] {
  if (!auth?.kerberos) return undefined;
  const { realm, kdc, confFile = false, allowNtlm } = auth.kerberos;
  return { realm, kdc, configFile: confFile, allowNtlm };
}

/** `guest` is never set for a named user, so a name that the server maps to guest is refused. */
export function connectOptions(login: SmbLogin, settings: ConnectSettings): ConnectOptions {
  const { guest, username, domain, password } = login;
  const user = { username, domain, password, kerberos: kerberosOptions(settings) };
  return { ...transportOptions(settings), ...(guest ? { guest } : user) };
}

/** A server may take the connection and then say nothing, so logging on has a limit as connecting has. */
async function connectInTime({ host, port }: ServerAddress, options: ConnectOptions, closing?: AbortSignal) {
  const limit = Math.min(2 * (options.connectTimeout ?? 0), 2 ** 31 - 1);
  const controller = new AbortController();
  const abort = () => controller.abort();
  const timer = setTimeout(abort, limit);
  closing?.addEventListener('abort', abort);
  try {
    return await SmbClient.connect({ ...options, host, port, signal: controller.signal });
  } catch (error) {
    if (!controller.signal.aborted) throw error;
    throw new SmbError('ETIMEDOUT', `${host}:${port} did not finish the logon in ${limit} ms`);
  } finally {
    clearTimeout(timer);
    closing?.removeEventListener('abort', abort);
  }
}

export const connectAnonymously = (server: ServerAddress, settings: ConnectSettings, closing?: AbortSignal) =>
  connectInTime(server, { ...transportOptions(settings), anonymous: true }, closing);

export async function connectAs(
  server: ServerAddress,
  login: SmbLogin,
  settings: ConnectSettings,
  closing?: AbortSignal,
): Promise<SmbClient> {
  try {
    return await connectInTime(server, connectOptions(login, settings), closing);
  } catch (error) {
    // Without `map to guest`, Samba knows no Guest, but opens its `guest ok` shares to a null session.
    if (login.guest && hasCode(error, 'EAUTH')) return connectAnonymously(server, settings, closing);
    throw error;
  }
}
