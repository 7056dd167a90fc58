// One SMB server, step by step: name, connection, dialect, login, shares.
import { lookup } from 'node:dns/promises';
import type { Config } from '@smbdav/config';
import { type ConnectOptions, SmbClient, SmbError } from '@smbdav/smb-client';
import { codeOf, messageOf } from '../messages.js';
import { probe, type Server } from '../servers.js';
import { failed, passed, skipped, warned } from './steps.js';

/** By NT status. */
const LOGIN_FIXES: [RegExp, string][] = [
  [/NTLM_BLOCKED/, 'Set auth.kerberos.realm.'],
  [/PASSWORD_(EXPIRED|MUST_CHANGE)/, "Change the user's password."],
  [/ACCOUNT_|LOGON_HOURS|WORKSTATION|LOGON_TYPE/, "Have the server's administrator lift this from the account."],
  [/NO_SUCH_DOMAIN/, 'Correct smb.domain or auth.domainPattern.'],
];

async function reach(server: Server, { connectTimeoutSeconds }: Config['smb']): Promise<void> {
  const addresses = await lookup(server.host, { all: true }).catch((error) =>
    failed('lookup', error, `Correct the name ${server.host}, or add it to DNS or /etc/hosts. NetBIOS is not asked.`),
  );
  passed('lookup', `${server.host} is ${addresses.map(({ address }) => address).join(', ')}`);

  const address = await probe(server, connectTimeoutSeconds).catch((error) =>
    failed(
      'connection',
      `${server.name}: ${codeOf(error) ?? messageOf(error)}`,
      codeOf(error) === 'ECONNREFUSED'
        ? 'Start the SMB server, or correct the port (in the address, or smb.port).'
        : `Check that the server is up, and that no firewall blocks TCP port ${server.port}.`,
    ),
  );
  passed('connection', `${address}, port ${server.port}`);
}

function connect({ host, port }: Server, smb: Config['smb'], options: ConnectOptions): Promise<SmbClient> {
  const { signing, encryption, minDialect, maxDialect } = smb;
  const timeouts = {
    timeout: Math.ceil(smb.timeoutSeconds * 1000),
    connectTimeout: Math.ceil(smb.connectTimeoutSeconds * 1000),
  };
  return SmbClient.connect({ host, port, signing, encryption, minDialect, maxDialect, ...timeouts, ...options });
}

/** Passes the dialect step if the failure came after it. */
function judgeDialect(error: unknown, { minDialect, maxDialect }: Config['smb']): void {
  const range = `SMB ${minDialect} to ${maxDialect}`;
  if (error instanceof SmbError && ['EAUTH', 'ESECURITY', 'EACCES'].includes(error.code)) {
    passed('dialect', `one of ${range}`);
    return;
  }
  const widen = `${minDialect}-${maxDialect}` === '2.0.2-3.1.1' ? '' : 'Widen smb.minDialect and smb.maxDialect. Or: ';
  failed('dialect', error, `${widen}Check that this port is an SMB server's, and enable one of ${range} on it.`);
}

function loginFix(error: unknown, login: ConnectOptions): string {
  if (codeOf(error) === 'ESECURITY') {
    return 'Make smb.signing, smb.encryption and smb.maxDialect agree with the server. Guests can have neither.';
  }
  if (login.guest) return 'Allow guests on the server (Samba: map to guest = bad user), or set auth.anonymous: never.';
  const status = (error instanceof SmbError && error.status) || '';
  return (
    LOGIN_FIXES.find(([pattern]) => pattern.test(status))?.[1] ??
    'Check the password. If the name is not what the server expects, set smb.domain or auth.usernamePattern.'
  );
}

async function logIn(server: Server, smb: Config['smb'], login: ConnectOptions): Promise<SmbClient> {
  const who = login.guest ? 'guest' : [login.domain, login.username].filter(Boolean).join('\\');
  const client = await connect(server, smb, login).catch((error) => {
    judgeDialect(error, smb);
    return failed('login', `${who}: ${messageOf(error)}`, loginFix(error, login));
  });
  const { dialect, mechanism, cipher, signing } = client.info;
  const protection = cipher ? `encrypted with ${cipher}` : signing ? `signed with ${signing}` : 'not signed';
  passed('dialect', `SMB ${dialect}`);
  passed('login', `${who}, by ${mechanism === 'ntlm' ? 'NTLM' : 'Kerberos'}, ${protection}`);
  return client;
}

const visibleShares = async (client: SmbClient) =>
  (await client.listShares()).filter(({ type, hidden }) => type === 'disk' && !hidden).map(({ name }) => name);

/** Whether this user may list the share. That some may not is no fault of the configuration. */
async function tryShare(client: SmbClient, server: Server, name: string): Promise<boolean> {
  const address = `//${server.host}/${name}`;
  try {
    await (await (await client.share(name)).opendir('')).close();
    passed('share', address);
    return true;
  } catch (error) {
    const cause = `${address}: ${messageOf(error)}`;
    if (codeOf(error) === 'EACCES') {
      warned('share', cause);
      return false;
    }
    if (codeOf(error) === 'ESECURITY') failed('share', cause, 'Raise smb.maxDialect to 3.1.1, and log in as a user.');
    const others = await visibleShares(client).catch((): string[] => []);
    if (codeOf(error) !== 'ENOENT' || others.includes(name)) {
      failed('share', cause, "Check on the server that the share's folder exists and can be read.");
    }
    return failed('share', cause, `Correct the share's name. The server lists: ${others.join(', ') || 'none'}.`);
  }
}

/** Gives the number of shares that could be listed. Without a `login` it stops after the dialect. */
export async function checkServer(server: Server, smb: Config['smb'], login?: ConnectOptions): Promise<number> {
  await reach(server, smb);
  if (!login) {
    try {
      const client = await connect(server, smb, { anonymous: true, signing: 'auto', encryption: 'auto' });
      passed('dialect', `SMB ${client.info.dialect}`);
      await client.close();
    } catch (error) {
      judgeDialect(error, smb);
    }
    skipped('login', 'add --user NAME to try a login and the shares');
    return 0;
  }

  const client = await logIn(server, smb, login);
  try {
    let usable = 0;
    if (server.discover) {
      const found = await visibleShares(client).catch((error) =>
        failed('shares', error, `Name the shares one by one, as //${server.host}/SHARE.`),
      );
      (found.length > 0 ? passed : warned)('shares', `${server.host} lists: ${found.join(', ') || 'none'}`);
      usable += found.length;
    }
    for (const name of server.shares) usable += Number(await tryShare(client, server, name));
    return usable;
  } finally {
    await client.close();
  }
}
