// One SMB server, step by step: name, connection, dialect, login, shares.
import { lookup } from 'node:dns/promises';
import type { Config } from '@smbdav/config';
import { connectAnonymously, connectAs, type SmbLogin, serverAt } from '@smbdav/dav-gateway/internal';
import { type SmbClient, SmbError } from '@smbdav/smb-client';
import { codeOf, messageOf } from '../messages.js';
import { probe, type Server } from '../servers.js';
import { checkKdc, judgeKerberos } from './kerberos.js';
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

/** Passes the dialect step if the failure came after it. */
function judgeDialect(error: unknown, { minDialect, maxDialect }: Config['smb']): void {
  const range = `SMB ${minDialect} to ${maxDialect}`;
  if (error instanceof SmbError && ['EAUTH', 'EKERBEROS', 'ESECURITY', 'EACCES'].includes(error.code)) {
    passed('dialect', `one of ${range}`);
    return;
  }
  const widen = `${minDialect}-${maxDialect}` === '2.0.2-3.1.1' ? '' : 'Widen smb.minDialect and smb.maxDialect. Or: ';
  failed('dialect', error, `${widen}Check that this port is an SMB server's, and enable one of ${range} on it.`);
}

function loginFix(error: unknown, login: SmbLogin): string {
  if (codeOf(error) === 'ESECURITY') {
    return 'Make smb.signing, smb.encryption and smb.maxDialect agree with the server. Guests can have neither.';
  }
  if (login.guest) return 'Allow guests on the server, or set auth.anonymous: never.';
  const status = (error instanceof SmbError && error.status) || '';
  return (
    LOGIN_FIXES.find(([pattern]) => pattern.test(status))?.[1] ??
    'Check the password. If the name is not what the server expects, set smb.domain or auth.usernamePattern.'
  );
}

async function logIn({ host, port }: Server, config: Config, login: SmbLogin): Promise<SmbClient> {
  const who = login.guest ? 'guest' : [login.domain, login.username].filter(Boolean).join('\\');
  const client = await connectAs(serverAt(host, port), login, config).catch((error) => {
    judgeDialect(error, config.smb);
    judgeKerberos(error);
    return failed('login', `${who}: ${messageOf(error)}`, loginFix(error, login));
  });
  const { dialect, mechanism, cipher, signing } = client.info;
  const protection = cipher ? `encrypted with ${cipher}` : signing ? `signed with ${signing}` : 'not signed';
  passed('dialect', `SMB ${dialect}`);
  if (mechanism === 'kerberos') passed('ticket', `${host} accepts it, and has proved its own name`);
  passed('login', `${who}, by ${mechanism === 'ntlm' ? 'NTLM' : 'Kerberos'}, ${protection}`);
  return client;
}

const visibleShares = async (client: SmbClient) =>
  (await client.listShares()).filter(({ type, hidden }) => type === 'disk' && !hidden).map(({ name }) => name);

/** Whether this user may list the share. That some may not is no fault of the configuration. */
async function tryShare(client: SmbClient, server: Server, place: string): Promise<boolean> {
  const address = `//${server.host}/${place}`;
  const [name = '', ...folders] = place.split('/');
  try {
    await (await (await client.share(name)).opendir(folders.join('/'))).close();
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
      failed('share', cause, 'Check on the server that the folder exists and can be read.');
    }
    return failed('share', cause, `Correct the share's name. The server lists: ${others.join(', ') || 'none'}.`);
  }
}

/** Gives the number of shares that could be listed. Without a `login` it stops after the dialect. */
export async function checkServer(server: Server, config: Config, login?: SmbLogin): Promise<number> {
  const { smb } = config;
  await reach(server, smb);
  await checkKdc(server, config);
  if (!login) {
    try {
      const unprotected = { smb: { ...smb, signing: 'auto', encryption: 'auto' } } as const;
      const client = await connectAnonymously(serverAt(server.host, server.port), unprotected);
      passed('dialect', `SMB ${client.info.dialect}`);
      await client.close();
    } catch (error) {
      judgeDialect(error, smb);
    }
    skipped('login', 'add --user NAME to try a login and the shares');
    return 0;
  }

  const client = await logIn(server, config, login);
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
