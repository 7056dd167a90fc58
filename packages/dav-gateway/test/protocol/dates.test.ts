import { expect, test } from 'vitest';
import { parseHttpDate, parseIsoDate } from '../../src/protocol/dates.js';
import { parseClientMtime } from '../../src/protocol/headers.js';

const MOMENT = 784_111_777_000;

test.each([
  'Sun, 06 Nov 1994 08:49:37 GMT',
  'Sunday, 06-Nov-94 08:49:37 GMT',
  'Sun Nov  6 08:49:37 1994',
  'Sun, 6 Nov 1994 08:49:37 GMT',
  'Sun, 06 Nov 1994 09:49:37 +0100',
])('%s is understood', (text) => expect(parseHttpDate(text)).toBe(MOMENT));

test.each(['', '1', 'Mon, 31 Feb 2020 00:00:00 GMT', 'Sun, 06 Foo 1994 08:49:37 GMT', 'Sun, 06 Nov 1994 08:49:37'])(
  '"%s" is no date',
  (text) => expect(parseHttpDate(text)).toBeUndefined(),
);

test('an ISO date needs its time zone', () => {
  expect(parseIsoDate('1994-11-06T09:49:37.5+01:00')).toBe(MOMENT + 500);
  expect(parseIsoDate('1994-11-06T08:49:37')).toBeUndefined();
});

test('X-OC-Mtime is read without rounding', () => {
  const read = (value) => parseClientMtime({ 'x-oc-mtime': value });
  expect(['1', '1.5', '1.9999999', '0', '-1.25'].map(read)).toEqual([1000, 1500, 1999, 0, -1250]);
  for (const value of ['', 'now', '1e9', '9'.repeat(20)]) expect(() => read(value)).toThrow(/X-OC-Mtime/);
});
