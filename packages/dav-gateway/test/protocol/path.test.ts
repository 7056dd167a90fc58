import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DavError } from '../../src/errors.js';
import { foldName, formatHref, parsePath } from '../../src/protocol/path.js';

const isLegal = (name) =>
  name !== '.' && name !== '..' && [...name].every((c) => c >= ' ' && !'/\\:*?"<>|'.includes(c));
const names = fc.array(
  fc.oneof(fc.string({ minLength: 1 }), fc.string({ minLength: 1, unit: 'binary' })).filter(isLegal),
);

test('any legal names come back from their href, which is plain ASCII', () => {
  fc.assert(
    fc.property(names, fc.boolean(), (segments, isFolder) => {
      const href = formatHref(segments, isFolder);
      expect(href).toMatch(/^\/[\w.~%/-]*$/);
      expect(href.split('/').filter(Boolean).map(decodeURIComponent)).toEqual(segments);
      expect(parsePath(href)).toEqual(segments);
      expect(parsePath(`webdavs://proxy:8443${href}?query=/x`)).toEqual(segments);
    }),
  );
});

test('whatever the URL, the result is legal names or a refusal', () => {
  const piece = fc.constantFrom(
    ...'/ / . .. a %2e %2E %2f %5c %00 %25 %252e %c0%ae %c3%a9 %3a : \\ % %f é # ?'.split(' '),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
      try {
        return parsePath(`/${pieces.join('')}`).every((name) => name !== '' && isLegal(name));
      } catch (error) {
        return error instanceof DavError && error.status === 400;
      }
    }),
    { numRuns: 3000 },
  );
});

test('a segment is decoded once, and unescaped UTF-8 is understood', () => {
  expect(parsePath('/%252F/a+b//%252e%252e')).toEqual(['%2F', 'a+b', '%2e%2e']);
  expect(parsePath(Buffer.from('/Grüße').toString('latin1'))).toEqual(['Grüße']);
});

test('a name that is not valid Unicode still gets an href', () => {
  expect(formatHref(['a\ud800'], false)).toBe('/a%EF%BF%BD');
});

test('names fold as on an SMB server', () => {
  expect(foldName('cafe\u0301 σς')).toBe(foldName('CAFÉ ΣΣ'));
  expect(foldName('straße')).not.toBe(foldName('strasse'));
});
