export type {
  AuthOptions,
  DavGatewayOptions,
  KerberosOptions,
  LdapOptions,
  LockOptions,
  ShareOptions,
  SmbOptions,
  WebOptions,
} from './options.js';
export { davGateway, davGateway as default } from './plugin.js';
