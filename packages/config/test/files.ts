import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ConfigError, loadConfig } from '../src/index.js';

export const SHARES = { SMBDAV_SHARES_ROOT: '//files/data' };

/** A folder with these files, removed after the test. */
export function folderWith(files) {
  const dir = mkdtempSync(join(tmpdir(), 'smbdav-config-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(dir, name), contents);
  return dir;
}

/** Loads `yaml` as config.yaml, beside the other `files`. */
export function load(yaml, { files = {}, env = SHARES, ...options } = {}) {
  return loadConfig({ file: join(folderWith({ 'config.yaml': yaml, ...files }), 'config.yaml'), env, ...options });
}

export const withoutFolder = (message) => message.replace(/\S*smbdav-config-\w+\//g, '');

/** The problems that `load` throws, with paths relative to its folder. */
export function problems(yaml, options) {
  try {
    load(yaml, options);
  } catch (error) {
    if (error instanceof ConfigError) return error.problems.map(withoutFolder);
    throw error;
  }
  return [];
}
