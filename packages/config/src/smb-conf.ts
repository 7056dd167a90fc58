// The client's side of an smb.conf, read as Samba reads it: see smb.conf(5).
import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, resolve } from 'node:path';
import { ConfigError } from './errors.js';
import type { DIALECTS } from './schema.js';
import type { Setting, Settings, Warn } from './settings.js';
import { readTextFile, SAVE_AS_UTF8, UNDECODABLE } from './text-file.js';

type Dialect = (typeof DIALECTS)[number];

const PROTOCOLS = new Map<string, Dialect | 'SMB1'>([
  ...['CORE', 'COREPLUS', 'CORE+', 'LANMAN1', 'LANMAN2', 'NT1'].map((name) => [name, 'SMB1'] as const),
  ['SMB2_02', '2.0.2'],
  ['SMB2_10', '2.1'],
  ['SMB2', '2.1'],
  ['SMB3_00', '3.0'],
  ['SMB3_02', '3.0.2'],
  ['SMB3_11', '3.1.1'],
  ['SMB3', '3.1.1'],
]);

/** The dialect that Samba means by a protocol name such as `SMB3_11`. */
export const dialectOfProtocol = (name: string) => PROTOCOLS.get(name.toUpperCase());

const REQUIRED = /^(required|mandatory|force|forced|enforced)$/i;
const NOT_REQUIRED = /^(default|auto|if_required|desired|enabled|disabled|yes|true|on|1|no|false|off|0)$/i;
const MAX_INCLUDE_DEPTH = 100;

const fold = (name: string) => name.replace(/\s/g, '').toLowerCase();

type Parameter = { name: string; value: string; origin: string };

function* logicalLines(text: string): Generator<{ line: string; number: number }> {
  const lines = text.split('\n');
  for (let at = 0; at < lines.length; at++) {
    const number = at + 1;
    let line = lines[at]?.trim() ?? '';
    if (/^[#;]/.test(line)) continue;
    while (line.endsWith('\\')) line = (line.slice(0, -1) + (lines[++at] ?? '')).trimEnd();
    yield { line: line.replace(/\s+/g, ' '), number };
  }
}

/** The parameters of [global], in order. An included file's section headings hold on after it, as in Samba. */
function globalParameters(file: string, origin: string | undefined, warn: Warn): Parameter[] {
  const found: Parameter[] = [];
  let global = true;

  function read(path: string, askedBy: string | undefined, depth: number): void {
    if (depth > MAX_INCLUDE_DEPTH) throw new ConfigError(`${askedBy}: the includes form a loop. Remove this one.`);
    for (const { line, number } of logicalLines(readTextFile(path, askedBy))) {
      const origin = `${path}:${number}`;
      if (line.startsWith('[')) {
        if (!line.includes(']')) throw new ConfigError(`${origin}: the section's name lacks its closing ].`);
        global = /^globals?$/.test(fold(line.slice(1, line.indexOf(']'))));
        continue;
      }
      const [, name, value = ''] = /^(.*?) ?= ?(.*)$/.exec(line) ?? [];
      if (name === undefined) continue;
      if (fold(name) === 'include') {
        const included = resolve(dirname(path), value.replaceAll('%h', hostname().split('.')[0] ?? ''));
        if (value !== '' && existsSync(included)) read(included, origin, depth + 1);
        else if (global && !value.includes('%')) warn(`${origin}: include = ${value} is skipped: no such file.`);
      } else if (global) {
        found.push({ name, value, origin });
      }
    }
  }

  read(file, origin, 0);
  return found;
}

function protocol({ name, value, origin }: Parameter, lowest: boolean): Dialect {
  const dialect = value.toLowerCase() === 'default' ? (lowest ? '2.0.2' : '3.1.1') : dialectOfProtocol(value);
  if (dialect === 'SMB1' && lowest) return '2.0.2';
  if (dialect === 'SMB1') {
    throw new ConfigError(`${origin}: ${name} = ${value} allows only SMB1, which is not supported. Use SMB3.`);
  }
  if (!dialect) throw new ConfigError(`${origin}: ${name} must be SMB2_02, SMB2_10, SMB3_00, SMB3_02 or SMB3_11.`);
  return dialect;
}

function protection({ name, value, origin }: Parameter): string {
  if (REQUIRED.test(value)) return 'required';
  if (NOT_REQUIRED.test(value)) return 'auto';
  throw new ConfigError(`${origin}: ${name} must be default, off, if_required, desired or required.`);
}

function upperCase({ name, value, origin }: Parameter): string | undefined {
  if (value.includes(UNDECODABLE)) throw new ConfigError(`${origin}: ${name} ${SAVE_AS_UTF8}.`);
  return value.toUpperCase() || undefined;
}

const PARAMETERS = new Map<string, [key: string, convert: (parameter: Parameter) => unknown]>([
  ['workgroup', ['smb.domain', upperCase]],
  ['realm', ['auth.kerberos.realm', upperCase]],
  ['clientminprotocol', ['smb.minDialect', (parameter) => protocol(parameter, true)]],
  ['clientmaxprotocol', ['smb.maxDialect', (parameter) => protocol(parameter, false)]],
  ['clientsigning', ['smb.signing', protection]],
  ['clientsmbencrypt', ['smb.encryption', protection]],
]);

/** Our settings for these smb.conf parameters. The last of each wins, and those we have no use for are dropped. */
export function settingsFromParameters(parameters: Parameter[]): Settings {
  const last = new Map(parameters.map((parameter) => [fold(parameter.name), parameter]));
  const settings = new Map<string, Setting>();
  for (const [name, [key, convert]] of PARAMETERS) {
    const parameter = last.get(name);
    const value = parameter && convert(parameter);
    if (parameter && value !== undefined) settings.set(key, { value, origin: parameter.origin });
  }
  return settings;
}

export const settingsFromSmbConf = (file: string, origin: string | undefined, warn: Warn): Settings =>
  settingsFromParameters(globalParameters(file, origin, warn));
