import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fields } from '../src/fields.js';
import { jsonSchema, withKeyTable } from '../src/reference.js';
import { load } from './files.js';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const page = read('../../../docs/configuration.md');

test('schema.json is current (if not, run pnpm generate)', () => {
  expect(JSON.parse(read('../schema.json'))).toEqual(jsonSchema());
});

test('the table of keys is current (if not, run pnpm generate)', () => {
  expect(page).toBe(withKeyTable(page));
});

test('every key has a description and a variable of its own', () => {
  const all = [...fields.values()];
  expect(all.filter((field) => !field.description)).toEqual([]);
  expect(new Set(all.map((field) => field.variable)).size).toBe(all.length);
});

test("the page's example loads", () => {
  const config = load(/```yaml\n(.*?)```/s.exec(page)[1], { env: {} });
  expect(config.shares).toMatchObject({ root: ['//files/data', '//nas'], home: '//files/%u' });
});
