// A SambaDAV site from its PHP files to a running gateway, with a real directory and a real file server.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder, send, smbdav, startServe } from './fixtures/command.js';
import { startSamba, USERS } from './fixtures/samba.js';
import { BASE, startSlapd } from './fixtures/slapd.js';

test('an imported site serves its shares and homes to its LDAP group, with the host from ldap.conf', async () => {
  const samba = await startSamba({ shares: { data: {}, homes: { browseable: 'no' } } });
  onTestFinished(() => samba.stop());
  const slapd = await startSlapd({
    attributes: { ann: { sambaHomePath: '\\\\127.0.0.1' } },
    groups: { staff: ['ann'] },
  });
  onTestFinished(() => slapd.stop());
  const folder = scratchFolder();
  await writeFile(
    join(folder, 'config.inc.php'),
    `<?php return array(
      'enable_webfolders' => true, 'server_basedir' => '/webfolders/', 'log_level' => 'info',
      'smbclient_extra_opts' => '--port ${samba.port}', 'samba_username_pattern' => '%w\\\\%u',
      'ldap_auth' => true, 'ldap_method' => 'fastbind', 'ldap_groups' => 'staff',
      'share_userhome_ldap' => 'sambaHomePath',
      'share_root' => array(array('127.0.0.1', 'data')), 'share_extra' => array(array('localhost', 'data')),
    );`,
  );
  const [config, ldapConf] = [join(folder, 'config.yaml'), join(folder, 'ldap.conf')];
  await writeFile(config, (await smbdav(['import-sambadav', folder])).stdout);
  await writeFile(ldapConf, `host 127.0.0.1\nport ${slapd.port}\nbase ${BASE}\n`);
  const server = await startServe(['--config', config], { SMBDAV_AUTH_LDAP_CONF_FILE: ldapConf });

  const as = (username, password) => ({ login: { username, password }, method: 'PROPFIND', headers: { depth: '1' } });
  const ann = as('FILES\\ann', USERS.ann);
  for (const top of ['/webfolders/', '/']) {
    const { body } = await send(new URL(top, server.url).href, ann);
    const hrefs = [...body.matchAll(/<D:href>(.*?)</g)].map(([, href]) => href);
    expect(hrefs).toEqual(['', 'data/', 'ann/', 'localhost/'].map((name) => top + name));
  }
  expect((await send(`${server.url}ann/a.txt`, { login: ann.login, method: 'PUT', body: 'home' })).status).toBe(201);
  expect(await readFile(join(samba.dir, 'homes/ann/a.txt'), 'utf8')).toBe('home');
  expect((await send(server.url, as('ann', USERS.ann))).status).toBe(401);
  expect((await send(server.url, as('FILES\\bob', USERS.bob))).status).toBe(401);
  await expect.poll(() => server.stdout).toMatch(/"outcome":"refused".*none of the groups staff/);
  expect(server.stdout).not.toContain('Secret');
});
