// The schema as a flat table, which is the shape that loading, error messages and the reference need.
import { z } from 'zod';
import { configSchema } from './schema.js';

export interface Field {
  /** Such as `auth.ldap.baseDn`. */
  key: string;
  /** Such as `SMBDAV_AUTH_LDAP_BASE_DN`. */
  variable: string;
  /** The JSON types that it may have. */
  types: string[];
  choices: string[];
  default: unknown;
  description: string;
  handling: 'path' | 'contents' | 'secret' | undefined;
}

type Node = z.core.JSONSchema.JSONSchema;

export const variableName = (key: string) => `SMBDAV_${key.replace(/\.|(?=[A-Z])/g, '_').toUpperCase()}`;

export const fields = new Map<string, Field>();
export const sections = new Set<string>();

function collect(parent: Node, prefix: string): void {
  for (const [name, node] of Object.entries(parent.properties as Record<string, Node>)) {
    const key = prefix + name;
    if (node.properties) {
      sections.add(key);
      collect(node, `${key}.`);
      continue;
    }
    fields.set(key, {
      key,
      variable: variableName(key),
      types: (node.anyOf ?? [node]).flatMap((option) => option.type ?? []),
      choices: (node.enum ?? []).map(String),
      default: node.default,
      description: node.description ?? '',
      handling: node.handling as Field['handling'],
    });
  }
}

collect(z.toJSONSchema(configSchema, { io: 'input' }), '');
