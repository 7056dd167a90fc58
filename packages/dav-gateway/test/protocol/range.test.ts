import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseContentRange, parseRange } from '../../src/protocol/range.js';

const position = fc.nat(40);
/** A range as text, and whether it selects byte `i` of `size`. */
const spec = fc.oneof(
  fc.tuple(position, position).map(([a, n]) => [`${a}-${a + n}`, (i) => i >= a && i <= a + n]),
  position.map((a) => [`${a}-`, (i) => i >= a]),
  position.map((n) => [`-${n}`, (i, size) => i >= size - n]),
);

test('the ranges hold each byte that was asked for once, and no other', () => {
  fc.assert(
    fc.property(fc.array(spec, { minLength: 1, maxLength: 5 }), fc.integer({ min: 1, max: 30 }), (specs, size) => {
      const header = `bytes=${specs.map(([text]) => text).join(', ')}`;
      const wanted = [...Array(size).keys()].filter((i) => specs.some(([, selects]) => selects(i, size)));
      if (wanted.length === 0) return void expect(() => parseRange(header, size)).toThrow(/beyond the end/);
      const got = parseRange(header, size).flatMap(({ start, end }) =>
        Array.from({ length: end - start + 1 }, (_, i) => start + i),
      );
      expect(got.sort((a, b) => a - b)).toEqual(wanted);
    }),
    { numRuns: 500 },
  );
});

test.each(['items=0-1', 'bytes=', 'bytes=-', 'bytes=5-2', 'bytes=a-b', 'bytes=0-1,x', 'bytes=1.5-2'])(
  '%s is ignored',
  (header) => {
    expect(parseRange(header, 10)).toBeUndefined();
  },
);

test('positions past 2^53 do not wrap', () => {
  expect(parseRange(`bytes=1-${'9'.repeat(30)}`, 10)).toEqual([{ start: 1, end: 9 }]);
  expect(() => parseRange(`bytes=${'9'.repeat(30)}-`, 10)).toThrow(/beyond the end/);
});

test('Content-Range is understood exactly, or refused', () => {
  expect(parseContentRange('bytes 5-9/10')).toEqual({ start: 5, end: 9 });
  expect(parseContentRange('bytes 5-9/*')).toEqual({ start: 5, end: 9 });
  for (const header of ['', 'bytes */10', 'bytes 9-5/10', 'bytes 5-10/10', 'items 0-1/2', `bytes 0-${2 ** 53}/*`]) {
    expect(() => parseContentRange(header)).toThrow(/Content-Range must/);
  }
});
