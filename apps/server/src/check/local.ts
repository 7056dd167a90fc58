// What `smbdav check` can tell without leaving this machine.
import { constants, existsSync } from 'node:fs';
import { access } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Config } from '@smbdav/config';
import { Certificate } from '../serve/certificate.js';
import { clearTextRisks } from '../serve/clear-text.js';
import { attempt, failed, passed, warned } from './steps.js';

function checkCertificate(tls: NonNullable<Config['tls']>): void {
  const fix = 'Name a PEM certificate and its key, both readable by this user.';
  const { expires } = attempt('tls', fix, () => new Certificate(tls));
  if (expires < new Date()) failed('tls', `the certificate expired at ${expires.toISOString()}`, 'Renew it.');
  passed('tls', `the certificate is valid until ${expires.toISOString()}`);
}

export async function checkLocal(config: Config): Promise<void> {
  passed('config', 'valid');
  if (!config.enabled) warned('config', 'enabled is false, so every request gets 404.');
  for (const risk of clearTextRisks(config, config.listen.host)) warned('config', risk);
  if (config.tls) checkCertificate(config.tls);

  let folder = config.stateDir;
  while (!existsSync(folder)) folder = dirname(folder);
  // The service may well run as another user, so this is no failure.
  await access(`${folder}/`, constants.W_OK).catch(() =>
    warned('stateDir', `this user cannot write in ${folder}. The gateway's user must, or a restart loses all locks.`),
  );
}
