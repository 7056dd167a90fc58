// What `smbdav check` says about Kerberos.
import { randomBytes } from 'node:crypto';
import type { Config } from '@smbdav/config';
import { connectAs, serverAt } from '@smbdav/dav-gateway/internal';
import { SmbError } from '@smbdav/smb-client';
import { codeOf, messageOf } from '../messages.js';
import type { Server } from '../servers.js';
import { failed, passed, warned } from './steps.js';

/** The step that failed, and its fix, by the error's status. */
const FIXES: [RegExp, step: string, fix: string][] = [
  [/KDC_NOT_FOUND|WRONG_REALM/, 'kdc', "Correct auth.kerberos.realm, use the domain's DNS, or set auth.kerberos.kdc."],
  [/KDC_UNREACHABLE/, 'kdc', 'Open TCP port 88 to the domain controllers, or correct auth.kerberos.kdc.'],
  [
    /SKEW|TKT_NYV|NEVER_VALID/,
    'clock',
    "Have this machine and the server take their time from the domain's NTP server.",
  ],
  [/HOST_IS_ADDRESS/, 'ticket', 'Name the server as the domain knows it, such as //files.corp.example/data.'],
  [/S_PRINCIPAL_UNKNOWN/, 'ticket', "Use the server's own name, or register this one: setspn -S cifs/NAME SERVER."],
  [/ETYPE_NOSUPP/, 'ticket', "Allow AES for the user and the server, and set the user's password again."],
  [/TICKET_REFUSED|KRB_AP_ERR/, 'ticket', "Check the server's clock, its domain membership, and: setspn -Q cifs/NAME."],
];

/** Ends the check if Kerberos is what failed. */
export function judgeKerberos(error: unknown): void {
  if (!(error instanceof SmbError) || error.code !== 'EKERBEROS') return;
  const [, step = 'kerberos', fix = 'Check auth.kerberos.'] =
    FIXES.find(([pattern]) => pattern.test(error.status ?? '')) ?? [];
  failed(step, error, fix);
}

/** Asks the KDC for a user who does not exist. Its refusal shows that it serves the realm, and costs no account a try. */
export async function checkKdc({ host, port }: Server, { auth, smb }: Config): Promise<void> {
  const { kerberos } = auth;
  if (!kerberos || auth.anonymous === 'only') return;
  const username = `smbdav-check-${randomBytes(3).toString('hex')}`;
  const login = { guest: false, username, domain: undefined, password: username };
  const settings = { smb, auth: { kerberos: { ...kerberos, allowNtlm: false } } };
  try {
    await (await connectAs(serverAt(host, port), login, settings)).close();
  } catch (error) {
    if (codeOf(error) === 'EAUTH') passed('kdc', `answers for the realm ${kerberos.realm}`);
    else if (codeOf(error) === 'EKERBEROS' && kerberos.allowNtlm)
      warned('kdc', `${messageOf(error)}. NTLM will be used.`);
    // Any other failure is the SMB server's, and the next step meets it too.
    else judgeKerberos(error);
  }
}
