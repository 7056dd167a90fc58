import { join } from 'node:path';
import { mustRun } from '../fixtures/processes.js';

/** The environment in which rclone's `:webdav:` is the site's gateway. */
export async function remoteSettings(site) {
  const { username, password } = site.samba.login();
  return {
    HOME: site.samba.dir,
    RCLONE_CONFIG: join(site.samba.dir, 'rclone.conf'),
    RCLONE_RETRIES: '1',
    RCLONE_LOW_LEVEL_RETRIES: '1',
    RCLONE_WEBDAV_URL: site.dav.url,
    RCLONE_WEBDAV_VENDOR: 'owncloud',
    RCLONE_WEBDAV_USER: username,
    RCLONE_WEBDAV_PASS: (await mustRun('rclone', ['obscure', password])).trim(),
  };
}
