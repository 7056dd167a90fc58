// Reads the constant values in a PHP file from its syntax tree. Nothing is run.
import { Engine } from 'php-parser';
import { ConfigError } from '../errors.js';
import type { Warn } from '../settings.js';
import { readTextFile, UNDECODABLE } from '../text-file.js';

/** Stands for a value that only running PHP would give. */
export const UNKNOWN = Symbol('unknown');

export type PhpValue = string | number | boolean | null | typeof UNKNOWN | PhpEntry[];

export interface PhpEntry {
  key: string | undefined;
  value: PhpValue;
  /** `file:line` */
  origin: string;
}

/** The parts of php-parser's nodes that are used here. Its own types don't tell the nodes apart by kind. */
interface Node {
  kind: string;
  loc?: { start: { line: number } };
  name?: string;
  type?: string;
  operator?: string;
  raw?: string;
  value?: unknown;
  key?: Node | null;
  what?: Node;
  left?: Node;
  right?: Node;
  expr?: Node;
  expression?: Node;
  items?: Node[];
  arguments?: Node[];
  children?: Node[];
}

function parse(file: string, warn: Warn): Node[] {
  let text = readTextFile(file);
  const lossy = text.split('\n').findIndex((line) => line.includes(UNDECODABLE) && !/^\s*(#|\/\/|\/?\*)/.test(line));
  if (lossy >= 0) {
    warn(`${file}:${lossy + 1}: not UTF-8, so the file is read as Windows-1252. Check the accented letters.`);
    text = readTextFile(file, undefined, 'windows-1252');
  }
  try {
    const engine = new Engine({ ast: { withPositions: true }, lexer: { short_tags: true } });
    return engine.parseCode(text, file).children as unknown as Node[];
  } catch (error) {
    // The parser's message quotes the code, which may hold a password.
    throw new ConfigError(
      `${file}:${(error as { lineNumber?: number }).lineNumber ?? 1}: not valid PHP. Fix it first.`,
    );
  }
}

function stringValue({ raw = '', value }: Node): string {
  // In double quotes, \xC3\xBC spells out the bytes of one character.
  const spelt = raw.startsWith('"') && /^[ -~]*$/.test(raw) && !raw.includes('\\u');
  return spelt ? Buffer.from(String(value), 'latin1').toString() : String(value);
}

/** The settings of one file: the array that it returns or, in SambaDAV's older format, its variables and constants. */
export function readPhpSettings(file: string, warn: Warn): PhpEntry[] {
  const place = (node: Node) => `${file}:${node.loc?.start.line}`;
  const named = new Map<string, PhpEntry>();

  function evaluate(node: Node | undefined): PhpValue {
    switch (node?.kind) {
      case 'string':
        return stringValue(node);
      case 'number':
        return Number(node.value);
      case 'boolean':
        return node.value === true;
      case 'nullkeyword':
        return null;
      case 'variable':
      case 'name': {
        const entry = named.get(`${node.kind} ${node.name}`);
        return entry ? entry.value : UNKNOWN;
      }
      case 'unary': {
        const value = evaluate(node.what);
        return node.type === '-' && typeof value === 'number' ? -value : UNKNOWN;
      }
      case 'bin': {
        const parts = [evaluate(node.left), evaluate(node.right)];
        const joinable = node.type === '.' && parts.every((part) => ['string', 'number'].includes(typeof part));
        return joinable ? parts.join('') : UNKNOWN;
      }
      case 'array':
        return (node.items ?? []).map((item) => ({
          key: item.key ? String(evaluate(item.key)) : undefined,
          value: item.kind === 'entry' ? evaluate(item.value as Node) : UNKNOWN,
          origin: place(item),
        }));
      default:
        return UNKNOWN;
    }
  }

  for (const statement of parse(file, warn)) {
    const origin = place(statement);
    const { kind, operator, left, right, what, arguments: [first, second] = [] } = statement.expression ?? statement;
    if (kind === 'return') {
      const value = evaluate(statement.expr);
      if (Array.isArray(value)) return value;
      warn(`${origin}: what this file returns is known only by running it. Carry its settings over by hand.`);
      return [];
    }
    if (kind === 'assign' && operator === '=' && left?.kind === 'variable') {
      named.set(`variable ${left.name}`, { key: left.name, value: evaluate(right), origin });
    } else if (kind === 'call' && what?.name?.toLowerCase() === 'define' && first?.kind === 'string') {
      named.set(`name ${first.value}`, { key: String(first.value).toLowerCase(), value: evaluate(second), origin });
    } else if (!['inline', 'noop', 'declare'].includes(kind)) {
      warn(`${origin}: this statement is skipped, since PHP is not run. Carry its effect over by hand.`);
    }
  }
  return [...named.values()];
}
