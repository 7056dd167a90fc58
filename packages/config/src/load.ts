// Each source becomes a flat map of settings that remember where they came from. The maps are laid over one another
// and the result is validated once, so an error can name the file and line, variable or flag that is at fault.
import { existsSync } from 'node:fs';
import { ConfigError } from './errors.js';
import { fields } from './fields.js';
import { type Environment, settingsFromEnvironment } from './from-environment.js';
import { settingsFromFile } from './from-file.js';
import { SYSTEM_LDAP_CONFS, settingsFromLdapConf } from './ldap-conf.js';
import type { Config } from './schema.js';
import { absolutePath, interpret, type Settings, type Warn } from './settings.js';
import { settingsFromSmbConf } from './smb-conf.js';
import { readTextFile, SAVE_AS_UTF8, UNDECODABLE } from './text-file.js';
import { validate } from './validate.js';

export interface LoadOptions {
  /** A YAML or JSON file. Default: the one that `SMBDAV_CONFIG` names, if any. */
  file?: string | undefined;
  /** Default `process.env`. */
  env?: Environment | undefined;
  /** Settings that beat all others, by dotted key. `flag` is what an error calls their source. */
  flags?: readonly { key: string; flag: string; value: string | readonly string[] | undefined }[] | undefined;
  /** Told of what is odd but doesn't stop the configuration from working. */
  onWarning?: ((message: string) => void) | undefined;
}

const secrets = [...fields.values()].filter((field) => field.handling === 'secret').map((field) => field.key);

const hasSection = (settings: Settings, section: string) =>
  [...settings.keys()].some((key) => `${key}.`.startsWith(`${section}.`));

function settingsFromFlags(flags: LoadOptions['flags'] = []): Settings {
  const settings: Settings = new Map();
  for (const { key, flag, value } of flags) {
    const field = fields.get(key);
    if (!field) throw new ConfigError(`${flag}: unknown key ${key}.`);
    if (value !== undefined) settings.set(key, { origin: flag, value: interpret(field, value, process.cwd()) });
  }
  return settings;
}

/** Later layers win. A secret and its file are one setting, so either replaces both. */
function merge(layers: Settings[], problems: string[]): Settings {
  const merged: Settings = new Map();
  for (const layer of layers) {
    for (const key of secrets) {
      const [direct, file] = [layer.get(key), layer.get(`${key}File`)];
      if (direct && file) problems.push(`${file.origin}: ${key} and ${key}File are both set. Remove one.`);
      if (direct) merged.delete(`${key}File`);
    }
    for (const [key, setting] of layer) merged.set(key, setting);
  }
  return merged;
}

function addSmbConf(settings: Settings, warn: Warn): void {
  const file = settings.get('smb.confFile');
  if (typeof file?.value !== 'string') return;
  // A realm alone doesn't turn Kerberos on: many a standalone smb.conf has one.
  const kerberos = hasSection(settings, 'auth.kerberos');
  for (const [key, setting] of settingsFromSmbConf(file.value, `${file.origin}: smb.confFile`, warn)) {
    if (!settings.has(key) && (kerberos || key !== 'auth.kerberos.realm')) settings.set(key, setting);
  }
}

function addLdapConf(settings: Settings, warn: Warn): void {
  if (!hasSection(settings, 'auth.ldap')) return;
  const named = settings.get('auth.ldap.confFile');
  const ownUrl = settings.has('auth.ldap.url');
  const complete = ownUrl && settings.has('auth.ldap.baseDn');
  const file = named?.value ?? (complete ? undefined : SYSTEM_LDAP_CONFS.find((path) => existsSync(path)));
  if (typeof file !== 'string') return;
  for (const [key, setting] of settingsFromLdapConf(file, named && `${named.origin}: auth.ldap.confFile`, warn)) {
    // The file's StartTLS is about the file's server.
    if (!settings.has(key) && !(ownUrl && key === 'auth.ldap.startTls')) settings.set(key, setting);
  }
}

function readNamedFiles(settings: Settings, problems: string[]): void {
  for (const { key, handling } of fields.values()) {
    if (handling !== 'secret' && handling !== 'contents') continue;
    const named = handling === 'secret' ? `${key}File` : key;
    const file = settings.get(named);
    if (typeof file?.value !== 'string') continue;
    const text = readTextFile(file.value, `${file.origin}: ${named}`);
    const value = handling === 'secret' ? text.replace(/\n+$/, '') : text;
    if (handling === 'secret' && value.includes(UNDECODABLE)) problems.push(`${file.value} ${SAVE_AS_UTF8}.`);
    settings.delete(named);
    settings.set(key, { value, origin: file.value });
  }
}

/**
 * Loads the configuration. Flags beat `SMBDAV_*` variables, which beat the file.
 * @throws {ConfigError} with the problems that it found.
 * @example
 * const config = loadConfig({ file: '/etc/smbdav/config.yaml' });
 * await app.register(davGateway, config);
 */
export function loadConfig({ env = process.env, file, flags, onWarning = () => {} }: LoadOptions = {}): Config {
  const problems: string[] = [];
  const path = file ?? (env.SMBDAV_CONFIG || undefined);
  const layers = [
    path === undefined ? new Map() : settingsFromFile(path, problems),
    settingsFromEnvironment(env, problems, onWarning),
    settingsFromFlags(flags),
  ];
  const settings = merge(layers, problems);
  addSmbConf(settings, onWarning);
  addLdapConf(settings, onWarning);
  readNamedFiles(settings, problems);
  const config = validate(settings, path ?? 'the configuration', problems);
  return { ...config, stateDir: absolutePath(config.stateDir, process.cwd()) };
}
