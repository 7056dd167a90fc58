import type { Config } from '@smbdav/config';
import { print } from '../messages.js';
import { homeServer, serversOf } from '../servers.js';
import { releaseInput } from '../terminal.js';
import { checkLocal } from './local.js';
import { checkLogin, loginRules } from './login.js';
import { checkRedis } from './redis.js';
import { checkServer } from './smb-server.js';
import { CheckFailed, failed } from './steps.js';

async function walk(config: Config, user: string | undefined): Promise<void> {
  const rules = loginRules(config);
  await checkLocal(config);
  await checkRedis(config);
  const { login, home } = await checkLogin(config, rules, user);

  const { shares, smb } = config;
  const homes = home ? [home] : login?.username ? [] : homeServer(shares);
  let usable = 0;
  for (const server of serversOf([...shares.root, ...shares.byServer, ...homes], smb.port)) {
    usable += await checkServer(server, config, login);
  }
  if (login && usable === 0) failed('shares', 'none is open to this login', 'Grant access on the server.');
}

/** Tries what the gateway would do, one step at a time, and stops at the first failure. */
export async function check(config: Config, user: string | undefined): Promise<void> {
  try {
    await walk(config, user);
    print(['No step failed.']);
  } catch (error) {
    if (!(error instanceof CheckFailed)) throw error;
    process.exitCode = 1;
  } finally {
    releaseInput();
  }
}
