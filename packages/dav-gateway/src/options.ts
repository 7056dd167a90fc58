/** An SMB dialect, as `smb.minDialect` and `smb.maxDialect` name it. */
export type Dialect = '2.0.2' | '2.1' | '3.0' | '3.0.2' | '3.1.1';

/** What the gateway serves. Addresses are `//host[:port][/share]`, `smb://...` or `\\host\share`. */
export interface ShareOptions {
  /** Shown at the top level, by share name. A bare server stands for all of its shares. */
  root?: readonly string[] | undefined;
  /** The same, inside a folder named after the server. */
  byServer?: readonly string[] | undefined;
  /** The user's own share or folder, such as `//files/%u` or `//files/users/%u`. */
  home?: string | null | undefined;
  /** What `%w` and `%d` in `home` may be, besides `smb.domain` and the Kerberos realm. */
  homeDomains?: readonly string[] | undefined;
}

/** A directory that is asked before the SMB server. */
export interface LdapOptions {
  url: string;
  baseDn: string;
  /** `direct` binds as the user. `search` finds the user's DN with `bindDn`, then binds. */
  method?: 'direct' | 'search' | undefined;
  /** The LDAP user name, from a login of the form `%w\%u@%d`. It is `%u` in the patterns below. Default `%u`. */
  usernamePattern?: string | undefined;
  /** The account that searches. Without it, `search` finds the user anonymously, and the user reads the groups. */
  bindDn?: string | undefined;
  bindPassword?: string | undefined;
  /** What `direct` binds as. `%b` is `baseDn`. Default `uid=%u,ou=Users,%b`. */
  userDn?: string | undefined;
  /** How `search` finds the user. Default `(sAMAccountName=%u)`. */
  userFilter?: string | undefined;
  /** The user must be in at least one of these. */
  groups?: readonly string[] | undefined;
  /** Where groups are found. Default `ou=Groups,%b` for `direct`, and `%b` for `search`. */
  groupBase?: string | undefined;
  /** Matches the group `%g` if the user `%u`, whose DN is `%D`, is in it. The default depends on `method`. */
  groupFilter?: string | undefined;
  /** The attribute that holds `\\server`, `\\server\share` or a folder in a share. It beats `shares.home`. */
  homeAttribute?: string | undefined;
  /** Whether to upgrade an `ldap://` connection to TLS before binding. Default false. */
  startTls?: boolean | undefined;
  /** The CAs that may sign the directory's certificate, as PEM text. Default: those that Node trusts. */
  ca?: string | undefined;
  /** How long the whole check of one login may take. Default 10. */
  timeoutSeconds?: number | undefined;
}

/** Users' passwords are turned into Kerberos tickets, in place of NTLM. */
export interface KerberosOptions {
  realm: string;
  /** The KDCs to try, as `host[:port]`. Default: from `confFile`, else DNS. */
  kdc?: string | readonly string[] | undefined;
  /** The path of a krb5.conf. Without it, none is read. */
  confFile?: string | undefined;
  /** Whether to use NTLM where no ticket can be had. It is never used after a wrong password. Default false. */
  allowNtlm?: boolean | undefined;
}

export interface AuthOptions {
  /** Whether a request without credentials becomes a guest login. Default `never`. */
  anonymous?: 'never' | 'allow' | 'only' | undefined;
  /** The SMB user name, from a login of the form `%w\%u@%d`. Default `%u`. */
  usernamePattern?: string | undefined;
  /** The SMB domain. Default: the workgroup or domain typed, else `smb.domain`. */
  domainPattern?: string | null | undefined;
  kerberos?: KerberosOptions | undefined;
  /** How long an accepted login is trusted before it is checked again. Default 240, at most 300. */
  recheckSeconds?: number | undefined;
  /** How many wrong passwords one address may try for one user (default 5), in how many seconds (default 60). */
  throttle?: { failures?: number | undefined; seconds?: number | undefined } | undefined;
  ldap?: LdapOptions | undefined;
}

/** How the gateway talks to every SMB server. */
export interface SmbOptions {
  /** For addresses that name no port. Default 445. */
  port?: number | undefined;
  /** For logins that name no domain. */
  domain?: string | null | undefined;
  signing?: 'auto' | 'required' | undefined;
  encryption?: 'auto' | 'required' | undefined;
  minDialect?: Dialect | undefined;
  maxDialect?: Dialect | undefined;
  /** How long the server may take over one request. Default 60. */
  timeoutSeconds?: number | undefined;
  /** How long connecting may take. Default 10. */
  connectTimeoutSeconds?: number | undefined;
  /** The most SMB sessions kept open, over all users and servers. Default 1000. */
  maxSessions?: number | undefined;
  /** How long an unused session stays open. Default 60. */
  idleSeconds?: number | undefined;
}

export interface LockOptions {
  /** Whether a WebDAV lock also stops SMB clients from writing the file. Default true. */
  crossProtocol?: boolean | undefined;
  /** The most locks that one user may hold. Default 1000. */
  maxPerUser?: number | undefined;
}

export interface WebOptions {
  /** With `false` there is no page, sign-in form or zip download. Default true. */
  enabled?: boolean | undefined;
  /** Whether the page offers to delete. WebDAV clients can delete either way. Default false. */
  allowDelete?: boolean | undefined;
  /** How long a sign-in with the form lasts. Default 12. */
  sessionHours?: number | undefined;
  /** Whether Office gets the sign-in form ([MS-OFBA]) in place of a Basic challenge. Default false. */
  officeSignIn?: boolean | undefined;
}

/** The options of `app.register(davGateway, options)`. The gateway reads no configuration file and no environment. */
export interface DavGatewayOptions {
  /** With `false`, every request gets 404. Default true. */
  enabled?: boolean | undefined;
  /** The URL path of the top level, such as `/webfolders`, below any Fastify `prefix`. Default `/`. */
  basePath?: string | undefined;
  /** Whether to serve WebDAV clients at `/` too, when `basePath` is elsewhere. Explorer needs that. Default false. */
  claimRoot?: boolean | undefined;
  /** The folder in which locks are kept over a restart. Without it they are kept in memory only. */
  stateDir?: string | undefined;
  shares: ShareOptions;
  auth?: AuthOptions | undefined;
  smb?: SmbOptions | undefined;
  locks?: LockOptions | undefined;
  /** The metadata cache. */
  cache?: { enabled?: boolean | undefined } | undefined;
  /** The page that a browser gets for a folder. */
  web?: WebOptions | undefined;
  /** What several gateways share. */
  cluster?: { redisUrl?: string | undefined } | undefined;
  /** How long a request or response body may stand still before its connection is closed. Default 120. */
  stallSeconds?: number | undefined;
}
