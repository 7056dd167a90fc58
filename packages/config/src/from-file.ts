import { dirname, resolve } from 'node:path';
import { type Document, isMap, isScalar, LineCounter, parseDocument, visit } from 'yaml';
import { ConfigError, nearest } from './errors.js';
import { fields, sections } from './fields.js';
import { interpret, type Settings } from './settings.js';
import { readTextFile, SAVE_AS_UTF8, UNDECODABLE } from './text-file.js';

const QUOTE_IT = 'a value that starts with a sign such as % @ ! & or * needs single quotes around it';

// The parser's own messages may quote the line, which may hold a password.
const SYNTAX_ADVICE: Record<string, string> = {
  BAD_SCALAR_START: QUOTE_IT,
  TAG_RESOLVE_FAILED: QUOTE_IT,
  BAD_DQ_ESCAPE: 'a backslash inside double quotes starts an escape. Double it, or use forward slashes',
  DUPLICATE_KEY: 'this key is set twice. Remove one',
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  MULTIPLE_DOCS: 'the file holds a second YAML document. Merge the two',
  BAD_INDENT: 'check the indentation, and that every bracket is closed',
  MISSING_CHAR: 'a quote, bracket, comma or colon is missing',
};

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Undoes what editors and web pages add. Line numbers stay as they are. */
function tidy(text: string, file: string): string {
  const spaced = text.replace(/^[ \u00A0]*(?:-|"?\w+"?:)?[ \u00A0]*|[ \u00A0]+$/gm, (gap) =>
    gap.replaceAll('\u00A0', ' '),
  );
  const unfenced = spaced.replace(/^```\w* *$/gm, '');
  // In YAML a line that starts with two slashes may be a share.
  return /\.jsonc?$/i.test(file) ? unfenced.replace(/^[ \t]*\/\/.*/gm, '') : unfenced;
}

function parse(source: string, lineCounter: LineCounter, place: (offset?: number) => string): Document {
  const document = parseDocument(source, { lineCounter, merge: true, prettyErrors: false });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) {
    const advice = SYNTAX_ADVICE[fault.code] ?? 'check the indentation, and quote any value that holds ": "';
    throw new ConfigError(`${place(fault.pos[0])}: not valid YAML or JSON: ${advice}.`);
  }
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value === 'number' || typeof node.value === 'boolean') node.value = node.source;
      if (node.value === null && node.anchor) throw new ConfigError(`${place(node.range?.[0])}: ${QUOTE_IT}.`);
    },
    Alias(_, node) {
      if (!node.resolve(document)) throw new ConfigError(`${place(node.range?.[0])}: ${QUOTE_IT}.`);
    },
  });
  return document;
}

function keyOffset(document: Document, path: string[]): number | undefined {
  const parent = document.getIn(path.slice(0, -1), true);
  const keys = isMap(parent) ? parent.items.map((pair) => pair.key).filter(isScalar) : [];
  const offset = keys.find((key) => key.value === path.at(-1))?.range?.[0];
  return offset ?? (path.length > 1 ? keyOffset(document, path.slice(0, -1)) : undefined);
}

function adviceForUnknown(parent: string[], name: string): string {
  const prefix = parent.map((part) => `${part}.`).join('');
  const known = [...sections, ...fields.keys()];
  if (known.includes(prefix + name)) return `Nest it: ${name.replaceAll('.', ': { ')}: ... }`;
  const siblings = known.filter((key) => key.startsWith(prefix)).map((key) => key.slice(prefix.length));
  const names = siblings.filter((key) => !key.includes('.'));
  const misplaced = known.filter((key) => key.split('.').at(-1) === name);
  const near = nearest(name, names, 1) ?? (misplaced.length > 0 ? undefined : nearest(name, names));
  const guesses = near ? [prefix + near] : misplaced;
  return guesses.length > 0 ? `Did you mean ${guesses.join(' or ')}?` : `The keys here are: ${names.join(', ')}.`;
}

/** Reads a YAML or JSON file. A key with no value, or `null`, is not set. */
export function settingsFromFile(file: string, problems: string[]): Settings {
  const lines = new LineCounter();
  const place = (offset?: number) => (offset === undefined ? file : `${file}:${lines.linePos(offset).line}`);
  const document = parse(tidy(readTextFile(file), file), lines, place);
  const settings: Settings = new Map();

  function walk(section: Record<string, unknown>, parent: string[]): void {
    for (const [name, value] of Object.entries(section)) {
      const path = [...parent, name];
      const key = path.join('.');
      if (key === '$schema') continue;
      const origin = place(keyOffset(document, path));
      const field = fields.get(key);
      if (name.includes('.') || !(field || sections.has(key))) {
        problems.push(`${origin}: unknown key ${key}. ${adviceForUnknown(parent, name)}`);
        continue;
      }
      if (value === null) continue;
      if (field) {
        if (JSON.stringify(value).includes(UNDECODABLE)) problems.push(`${origin}: ${key} ${SAVE_AS_UTF8}.`);
        settings.set(key, { origin, value: interpret(field, value, dirname(resolve(file))) });
      } else if (isRecord(value)) {
        settings.set(key, { origin, value: {} });
        walk(value, path);
      } else {
        const example = [...fields.keys()].find((other) => other.startsWith(`${key}.`))?.slice(key.length + 1);
        problems.push(`${origin}: ${key} must be a section with keys of its own, as in ${name}: { ${example}: ... }`);
      }
    }
  }

  const top: unknown = document.toJS() ?? {};
  if (!isRecord(top)) throw new ConfigError(`${file}: must hold keys and values, such as shares: { root: [//host] }`);
  walk(top, []);
  return settings;
}
