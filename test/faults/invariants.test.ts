// The fault tests prove something only if these checks can fail.
import { expect, test } from 'vitest';
import { checkAnswer, checkDisk, withoutWorkFiles } from './invariants.js';

const files = (texts) => Object.fromEntries(Object.entries(texts).map(([path, text]) => [path, Buffer.from(text)]));
const SOURCE = { 'o/s/a': 'A', 'o/s/b': 'B' };
const OLD = { 'd/t/a': 'old' };
const NEW = { 'd/t/a': 'A', 'd/t/b': 'B' };
const move = {
  method: 'MOVE',
  path: 'o/s',
  to: 'd/t',
  files: files({ ...SOURCE, ...OLD }),
  after: files({ '/a': 'A', '/b': 'B' }),
};

test.each([
  [204, NEW, undefined],
  [502, { ...SOURCE, ...OLD, 'd/~smbdav-tmp-1-2/a': 'A' }, undefined],
  [502, { ...SOURCE, 'd/~smbdav-old-1-2-t/a': 'old' }, undefined],
  [502, { ...NEW, 'o/s/b': 'B', 'd/~smbdav-old-1-2-t/a': 'old' }, undefined],
  [204, { ...SOURCE, ...OLD }, 'an acknowledged write is not intact'],
  [204, { ...SOURCE, ...NEW }, 'an acknowledged MOVE left its source'],
  [502, { ...SOURCE, 'd/t/a': 'A' }, 'the target is neither old nor new'],
  [502, { ...SOURCE, 'd/~smbdav-tmp-1-2/a': 'old' }, 'the target is neither old nor new'],
  [502, { ...OLD, 'o/s/a': 'A' }, 'the source is damaged, or gone too early'],
  [502, { ...NEW, 'o/s/a': '' }, 'the source is damaged, or gone too early'],
  [204, { ...NEW, 'd/x': '' }, 'a file outside the request has changed'],
])('a MOVE that gets %i and leaves %j: %s', (status, disk, problem) => {
  expect(checkDisk(move, { status }, withoutWorkFiles(files(disk)))).toBe(problem);
});

test.each([
  ['/o/s/b', { 'd/t/a': 'A' }, undefined],
  ['/o/s/a', { 'd/t/a': 'A' }, 'a member is missing, and the 207 does not say so'],
  ['/o/s/b', { 'd/t/a': 'A', 'd/t/b': '' }, 'a copied file is not whole'],
])('a COPY to a new name that reports %s and leaves %j: %s', (href, disk, problem) => {
  const copy = { ...move, method: 'COPY', files: files(SOURCE) };
  const response = { status: 207, body: `<D:response><D:href>${href}</D:href></D:response>` };
  expect(checkDisk(copy, response, files({ ...SOURCE, ...disk }))).toBe(problem);
});

test('a short download, a short listing, a 404 and a hang are caught', () => {
  const get = { expected: Buffer.from('whole') };
  expect(checkAnswer(get, { status: 200, body: Buffer.from('who') })).toMatch(/download/);
  expect(checkAnswer(get, { status: 404 })).toMatch(/404/);
  expect(checkAnswer(get, { status: 'hung' })).toMatch(/hung/);
  expect(checkAnswer(get, { status: 'broken' })).toBeUndefined();
  const body = ['/o/s/', '/o/s/a'].map((href) => `<D:response><D:href>${href}</D:href></D:response>`).join('');
  expect(checkAnswer({ ...move, method: 'PROPFIND' }, { status: 207, body })).toMatch(/listing/);
});
