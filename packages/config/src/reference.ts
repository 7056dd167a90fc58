// The two files that are generated from the schema. `pnpm generate` writes them, and a test keeps them current.
import { z } from 'zod';
import { type Field, fields } from './fields.js';
import { configSchema } from './schema.js';

export const jsonSchema = () => {
  const { $schema, properties, ...rest } = z.toJSONSchema(configSchema, {
    io: 'input',
    target: 'draft-7',
    override({ jsonSchema: node }) {
      delete node.handling;
      // Any key may come from the environment instead.
      delete node.required;
      // Unquoted, YAML reads these two dialects as numbers.
      if (node.enum?.includes('2.1')) Object.assign(node, { type: undefined, enum: [...node.enum, 2.1, 3] });
    },
  });
  const title = 'smbdav configuration';
  return { $schema, title, ...rest, properties: { $schema: { type: 'string' }, ...properties } };
};

const KINDS: Record<string, string> = { string: 'text', integer: 'number', array: 'list', boolean: 'true, false' };

function row({ key, types, choices, handling, description, default: initial }: Field): string {
  const kinds = types.filter((type) => type !== 'null').map((type) => KINDS[type] ?? type);
  const kind = handling === 'contents' ? 'path' : (handling ?? (choices.length > 0 ? choices : kinds).join(', '));
  return `| \`${key}\` | ${kind} | ${String(initial ?? '') && `\`${initial}\``} | ${description.replaceAll('|', '\\|')} |`;
}

/** The page with its table of keys brought up to date. */
export function withKeyTable(page: string): string {
  const table = ['| Key | Value | Default | Meaning |', '|---|---|---|---|', ...[...fields.values()].map(row)];
  const marked = /(<!-- `pnpm generate` .*-->\n)[\s\S]*(<!-- end of keys -->)/;
  if (!marked.test(page)) throw new Error('The page has lost the comments that mark its table of keys.');
  return page.replace(marked, (_, start, end) => `${start}${table.join('\n')}\n${end}`);
}
