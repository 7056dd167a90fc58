// For `smbdav check`, which must take the very steps that the gateway takes. Not public.
export { Directory, LdapError, type LdapStep } from './auth/ldap.js';
export { type Account, LoginPatterns } from './auth/login-name.js';
export { probeRedis } from './cluster/probe.js';
export { Homes } from './namespace/homes.js';
export { connectAnonymously, connectAs, type SmbLogin } from './storage/connect.js';
export { serverAt } from './storage/location.js';
