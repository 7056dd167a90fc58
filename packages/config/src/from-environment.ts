import { nearest } from './errors.js';
import { type Field, fields, sections, variableName } from './fields.js';
import { interpret, type Settings, type Warn } from './settings.js';

export type Environment = Readonly<Record<string, string | undefined>>;

const byVariable = new Map([...fields.values()].map((field) => [field.variable, field]));

/** Kubernetes sets these in every pod of a namespace that has a Service named smbdav, or smbdav-something. */
const isServiceLink = (name: string, value: string) =>
  /_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)/.test(name) || (name.endsWith('_PORT') && value.startsWith('tcp://'));

function parseValue(field: Field, text: string): unknown {
  const single = interpret(field, text, process.cwd());
  if (!Array.isArray(single)) return single;
  const inner = /^\s*\[(.*)\]\s*$/s.exec(text)?.[1];
  if (inner !== undefined) {
    try {
      return JSON.parse(text);
    } catch {
      // Brackets around bare words, as YAML has them.
    }
  }
  return (inner ?? text)
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

/** Reads the `SMBDAV_*` variables. An empty one is not set, since that is how Compose passes on a missing one. */
export function settingsFromEnvironment(env: Environment, problems: string[], warn: Warn): Settings {
  const settings: Settings = new Map();
  for (const [name, value] of Object.entries(env)) {
    if (!name.startsWith('SMBDAV_') || name === 'SMBDAV_CONFIG' || !value || isServiceLink(name, value)) continue;
    const field = byVariable.get(name);
    if (field) {
      settings.set(field.key, { origin: name, value: parseValue(field, value) });
      continue;
    }
    // A misspelt SMBDAV_AUTH_LDAP_GROUPS would let everybody in, so what looks like a setting is an error.
    const names = [...byVariable.keys(), 'SMBDAV_CONFIG'];
    const misspelt = nearest(name, names, 2);
    const inSection = [...sections].some((section) => `${name}_`.startsWith(`${variableName(section)}_`));
    const guess =
      misspelt ??
      names.find((other) => other.startsWith(name) || other.endsWith(name.slice('SMBDAV'.length))) ??
      nearest(name, names, 4);
    const message = `${name}: unknown variable.${guess ? ` Did you mean ${guess}?` : ''}`;
    if (misspelt || inSection) problems.push(message);
    else warn(message);
  }
  return settings;
}
