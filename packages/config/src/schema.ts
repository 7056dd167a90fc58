// Every setting, once. The environment variables, the JSON Schema and the table in docs/configuration.md all derive
// from this file: to add a key, add a line here and run `pnpm generate`.
// The gateway gets the whole result as its options, so a key has the same name in both.
import { z } from 'zod';
import {
  choice,
  count,
  fileContents,
  flag,
  host,
  hostAndPort,
  list,
  PROXIES,
  path,
  pattern,
  port,
  proxyAddress,
  seconds,
  secret,
  section,
  shareAddress,
  text,
  url,
} from './kinds.js';

export const DIALECTS = ['2.0.2', '2.1', '3.0', '3.0.2', '3.1.1'] as const;
export const LOG_LEVELS = ['none', 'error', 'warn', 'info', 'debug', 'trace'] as const;

const protection = choice(['auto', 'required']).default('auto');

const ldap = section({
  url: url('ldap', 'ldaps').describe('The directory that is asked before the SMB server. Default: from `confFile`.'),
  baseDn: text.describe('Where users and groups are found. Default: from `confFile`.'),
  confFile: path
    .optional()
    .describe('An ldap.conf. Default, when `url` or `baseDn` is missing: `/etc/ldap.conf` or `/etc/ldap/ldap.conf`.'),
  method: choice(['direct', 'search'])
    .default('direct')
    .describe("`direct` binds as the user. `search` finds the user's DN as `bindDn`, then binds."),
  usernamePattern: pattern.default('%u').describe('The LDAP user name.'),
  bindDn: text.optional().describe('The account that searches.'),
  ...secret('bindPassword', text, 'The password of `bindDn`.'),
  userDn: text
    .optional()
    .describe('What `direct` binds as. `%u` is the LDAP user name, `%b` is `baseDn`. Default: `uid=%u,ou=Users,%b`.'),
  userFilter: text.optional().describe('How `search` finds the user. Default: `(sAMAccountName=%u)`.'),
  groups: list(text).default([]).describe('If any are listed, the user must be in at least one.'),
  groupBase: text
    .optional()
    .describe('Where groups are found. Default: `ou=Groups,%b` for `direct`, `%b` for `search`.'),
  groupFilter: text
    .optional()
    .describe('Matches the group `%g` if the user `%u`, whose DN is `%D`, is in it. The default depends on `method`.'),
  homeAttribute: text.optional().describe("The attribute that holds the user's home share. Beats `shares.home`."),
  startTls: flag.default(false).describe('Upgrade an `ldap://` connection to TLS before binding.'),
  ca: fileContents.optional().describe("A PEM file with the CAs that may sign the directory's certificate."),
  timeoutSeconds: seconds.default(10).describe('How long the whole check of one login may take.'),
});

export const configSchema = section({
  enabled: flag.default(true).describe('With `false`, every request gets 404.'),
  listen: section({
    host: host.default('127.0.0.1').describe('The address to listen on. `0.0.0.0` or `::` means all.'),
    port: port(0).default(8080).describe('The port to listen on. 0 picks a free one.'),
  }).prefault({}),
  basePath: z
    .string()
    .regex(/^(?!.*\/\.\.?(?:\/|$))\/[^?#\\]*$/, 'must be a URL path that starts with a slash, such as /webfolders')
    .default('/')
    .describe('The URL path of the top level, such as `/webfolders`.'),
  tls: section({
    cert: path.describe('A PEM file with the certificate and its chain. Turns HTTPS on.'),
    key: path.describe('A PEM file with the private key.'),
    ...secret('passphrase', text, 'The passphrase of an encrypted key.'),
    redirectPort: port(0).optional().describe('A port on which plain HTTP is redirected to HTTPS.'),
    publicPort: port(1).optional().describe('The port that the redirect names. Default: `listen.port`.'),
  }).optional(),
  trustProxy: z
    .union([flag, list(proxyAddress)], PROXIES)
    .default(false)
    .describe('The proxies whose `X-Forwarded-*` headers count: addresses or CIDR ranges. `true`: whoever connects.'),
  stateDir: path.default('~/.local/state/smbdav').describe('The folder in which locks outlast a restart.'),
  shares: section({
    root: list(shareAddress)
      .default([])
      .describe('Shares at the top level, as `//host[:port][/share]`. A bare server means all of its shares.'),
    byServer: list(shareAddress).default([]).describe('The same, inside a folder named after the server.'),
    home: shareAddress.nullish().describe("The user's own share or folder, such as `//files/%u`."),
    homeDomains: list(text)
      .default([])
      .describe('What `%w` and `%d` in `home` may be, besides `smb.domain` and the realm.'),
  }).prefault({}),
  auth: section({
    anonymous: choice(['never', 'allow', 'only'])
      .default('never')
      .describe('Whether a request without credentials becomes a guest login.'),
    usernamePattern: pattern.default('%u').describe('The SMB user name, from a login of the form `%w\\%u@%d`.'),
    domainPattern: pattern
      .nullish()
      .describe('The SMB domain. Default: the workgroup or domain typed, else `smb.domain`.'),
    kerberos: section({
      realm: text
        .regex(/^[^/\\@:]+$/, 'must be a name such as CORP.EXAMPLE')
        .describe('Log in with Kerberos in this realm. Default: the `realm` of `smb.confFile`.'),
      kdc: list(hostAndPort)
        .optional()
        .describe('The KDCs to try, as `host[:port]`. Default: from `confFile`, else DNS.'),
      confFile: path.optional().describe('A krb5.conf. Without this key, none is read.'),
      allowNtlm: flag.default(false).describe('Use NTLM where no ticket can be had. Never after a wrong password.'),
    }).optional(),
    recheckSeconds: z
      .number('must be a number of seconds, above 0 and at most 300')
      .positive()
      .max(300)
      .default(240)
      .describe('How long an accepted login is trusted before it is checked again. At most 300.'),
    throttle: section({
      failures: count.default(5).describe('How many wrong passwords one address may try for one user.'),
      seconds: seconds.default(60).describe('The time in which they are counted.'),
    }).prefault({}),
    ldap: ldap.optional(),
  }).prefault({}),
  smb: section({
    port: port(1).default(445).describe('For addresses that name no port.'),
    domain: text.nullish().describe('For logins that name no workgroup or domain.'),
    signing: protection.describe('`auto` signs when the server asks for it.'),
    encryption: protection.describe('`auto` encrypts when the server or share asks for it.'),
    minDialect: choice(DIALECTS).default('2.0.2').describe('The oldest dialect accepted.'),
    maxDialect: choice(DIALECTS).default('3.1.1').describe('The newest dialect offered.'),
    confFile: path.optional().describe('An smb.conf that gives defaults for the five keys above, and the realm.'),
    timeoutSeconds: seconds.default(60).describe('How long a server may take over one request.'),
    connectTimeoutSeconds: seconds.default(10).describe('How long connecting may take.'),
    maxSessions: count.default(1000).describe('The most SMB sessions kept open, over all users and servers.'),
    idleSeconds: seconds.default(60).describe('How long an unused session stays open.'),
  }).prefault({}),
  locks: section({
    crossProtocol: flag.default(true).describe('Whether a WebDAV lock also stops SMB clients from writing the file.'),
    maxPerUser: count.default(1000).describe('The most locks that one user may hold.'),
  }).prefault({}),
  cache: section({
    enabled: flag.default(true).describe('Whether metadata is cached. File contents never are.'),
  }).prefault({}),
  web: section({
    enabled: flag.default(true).describe('Whether a browser gets a page for a folder.'),
    allowDelete: flag.default(false).describe('Whether that page has delete buttons.'),
    sessionHours: z.number().positive().max(8760).default(12).describe('How long a sign-in with the form lasts.'),
    officeSignIn: flag.default(false).describe('Whether Office gets the sign-in form in place of a Basic challenge.'),
  }).prefault({}),
  cluster: section({
    ...secret('redisUrl', url('redis', 'rediss'), 'The Redis through which several gateways work as one.'),
  }).prefault({}),
  monitor: section({
    host: host.default('127.0.0.1').describe('The address of the health, readiness and metrics listener.'),
    port: port(0).optional().describe('Its port. Without one there is no such listener.'),
  }).prefault({}),
  headersSeconds: seconds
    .default(30)
    .describe("How long a client may take over a TLS handshake or a request's headers."),
  keepAliveSeconds: seconds.default(75).describe('How long a connection stays open between requests.'),
  stallSeconds: seconds.default(120).describe('How long a request or response body may stand still.'),
  minUploadRate: count.default(100).describe('Bytes per second. An upload that is slower for `stallSeconds` is cut.'),
  shutdownSeconds: seconds.default(30).describe('How long transfers may go on after SIGTERM.'),
  log: section({
    level: choice(LOG_LEVELS).default('warn').describe('How much is logged. `info` adds each login and change.'),
  }).prefault({}),
});

/** The settings, with defaults filled in, paths made absolute, and secrets and CA files read. */
export type Config = z.output<typeof configSchema>;
