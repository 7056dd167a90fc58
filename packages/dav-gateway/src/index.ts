export type {
  AuthOptions,
  DavGatewayOptions,
  LdapOptions,
  LockOptions,
  ShareOptions,
  SmbOptions,
  WebOptions,
} from './options.js';
export { davGateway, davGateway as default } from './plugin.js';
