// Rewrites what derives from the configuration schema. Run it as `pnpm generate`, which builds the schema first.
import { readFileSync, writeFileSync } from 'node:fs';
import { jsonSchema, withKeyTable } from '../packages/config/dist/reference.js';

const page = new URL('../docs/configuration.md', import.meta.url);
writeFileSync(page, withKeyTable(readFileSync(page, 'utf8')));
writeFileSync(new URL('../packages/config/schema.json', import.meta.url), JSON.stringify(jsonSchema(), null, 2));
