import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DavError } from '../../src/errors.js';
import { parseIf } from '../../src/protocol/if-header.js';

const condition = fc.oneof(
  fc.record({ not: fc.boolean(), kind: fc.constant('token'), value: fc.uuid().map((id) => `urn:uuid:${id}`) }),
  fc.record({ not: fc.boolean(), kind: fc.constant('etag'), value: fc.stringMatching(/^(W\/)?"[\w()<>[\] ]*"$/) }),
);
const conditions = fc.array(condition, { minLength: 1, maxLength: 4 });
const lists = (tag) => fc.array(fc.record({ tag, conditions }), { minLength: 1, maxLength: 4 });

test('a header gives back the lists that it was written from, however it is spaced', () => {
  const tagged = lists(fc.constantFrom('/a (1).txt', 'http://host/b', 'https://host:1/[c]'));
  const style = fc.tuple(fc.constantFrom('', ' ', ' \t '), fc.constantFrom('Not', 'not', 'NOT'));
  fc.assert(
    fc.property(fc.oneof(lists(fc.constant(undefined)), tagged), style, (expected, [space, negation]) => {
      const parts = expected.flatMap(({ tag, conditions }, i) => [
        tag && tag !== expected[i - 1]?.tag ? `<${tag}>` : '',
        '(',
        ...conditions.flatMap(({ not, kind, value }) => [
          not ? negation : '',
          kind === 'token' ? `<${value}>` : `[${value}]`,
        ]),
        ')',
      ]);
      expect(parseIf(parts.join(space))).toEqual(expected);
    }),
  );
});

test('any other text gives lists that have conditions, or 400', () => {
  const piece = fc.constantFrom('(', ')', '<', '>', '[', ']', '"', 'Not', ' ', 'a', '<a>', '["e"]', ',', '(<a>)');
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 7 }), (pieces) => {
      try {
        const parsed = parseIf(pieces.join(''));
        return parsed.length > 0 && parsed.every((list) => list.conditions.length > 0);
      } catch (error) {
        return error instanceof DavError && error.status === 400;
      }
    }),
    { numRuns: 3000 },
  );
});

test.each(['()', '<a>', '(<a>', '(Not)', '(<a>) x', '(<a>) <b>', '(<a>)'.repeat(257)])(
  'malformed header %# is refused',
  (header) => {
    expect(() => parseIf(header)).toThrow(/The If header is/);
  },
);
