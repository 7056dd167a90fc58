// For the `smbdav smb` command, which reads Samba's files and names without a gateway's configuration. Not public.
export { ConfigError } from './errors.js';
export { dialectOfProtocol, settingsFromSmbConf } from './smb-conf.js';
export { readTextFile } from './text-file.js';
