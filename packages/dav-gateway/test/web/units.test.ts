import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Sessions } from '../../src/web/sessions.js';
import { formatSize } from '../../src/web/view/format.js';
import { html } from '../../src/web/view/html.js';

const LOGIN = { name: 'CORP\\ann', password: 'pässword:1' };

/** Sessions on a store that forgets nothing, and whose records the test can see and change. */
function openStore() {
  const records = new Map();
  const store = {
    get: async (id) => records.get(id),
    add: async (id, record) => records.set(id, record),
    delete: async (id) => records.delete(id),
  };
  return { records, store, sessions: new Sessions(store, 60_000) };
}

test("a store holds neither the login, its length nor the cookie's secret, and serves any gateway", async () => {
  const { records, store, sessions } = openStore();
  const secret = await sessions.start(LOGIN);
  await sessions.start({ ...LOGIN, password: 'x'.repeat(40) });
  const [[id, record], [, longer]] = records;
  expect(record).toMatch(/^v1\./);
  expect(longer).toHaveLength(record.length);
  const held = id + record + Buffer.from(record.slice(3), 'base64url');
  for (const text of [secret, LOGIN.password, 'CORP']) expect(held).not.toContain(text);
  expect(await sessions.find(id)).toBeUndefined();
  expect(await new Sessions(store, 1).find(secret)).toEqual(LOGIN);
});

test('a record that is swapped, damaged or of another version is no session, and is left alone', async () => {
  const { records, sessions } = openStore();
  const secret = await sessions.start(LOGIN);
  await sessions.start({ name: 'bob', password: 'b' });
  const [[id, own], [, bobs]] = records;
  for (const record of [bobs, own.slice(0, -4), 'v1.', own.replace('v1', 'v2')]) {
    records.set(id, record);
    expect([await sessions.find(secret), records.get(id)]).toEqual([undefined, record]);
  }
});

test('a session ends on time even if the store keeps it', async ({ onTestFinished }) => {
  const { sessions } = openStore();
  const secret = await sessions.start(LOGIN);
  onTestFinished(() => vi.useRealTimers());
  vi.setSystemTime(Date.now() + 60_000);
  expect(await sessions.find(secret)).toBeUndefined();
});

test('no value in a template becomes markup', () => {
  const text = fc.string({ unit: fc.constantFrom('<', '>', '"', "'", '&', '#', '6', ';', 'a', '\n', ' ') });
  fc.assert(
    fc.property(text, (value) => {
      const escaped = html`${[value]}`.text;
      expect(escaped).not.toMatch(/[<>"']/);
      expect(escaped.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))).toBe(value);
    }),
  );
});

test('sizes have at most three digits', () => {
  expect([0, 999, 1000, 1536, 10_235, 2 ** 20 - 1, 5 * 2 ** 40].map(formatSize)).toEqual([
    '0 B',
    '999 B',
    '1.0 KB',
    '1.5 KB',
    '10 KB',
    '1.0 MB',
    '5.0 TB',
  ]);
});
