import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connect, parseShareUrl } from '../src/index.js';
import { FrameReader, framePrefix } from '../src/transport/framing.js';
import { failure } from './support.js';

test.each([
  ['smb://files/data', { host: 'files', share: 'data', path: '' }],
  ['SMB://files:4445/My%20Files/a/b/', { host: 'files', port: 4445, share: 'My Files', path: 'a/b' }],
  ['smb://files/100%', { host: 'files', share: '100%', path: '' }],
  ['//files/a%20b', { host: 'files', share: 'a%20b', path: '' }],
  ['\\\\files\\c$\\Users', { host: 'files', share: 'c$', path: 'Users' }],
  ['smb://[::1]:4445/data', { host: '::1', port: 4445, share: 'data', path: '' }],
  ['//::1/data', { host: '::1', share: 'data', path: '' }],
  ['//nas/', { host: 'nas', path: '' }],
])('%s is understood', (url, parts) => {
  expect(parseShareUrl(url)).toEqual(parts);
});

test.each(['files/data', 'http://files/data', '//files:0/data', '//files:70000/data', '//a b/data', 'smb://h/a%2Fb'])(
  '%s is refused',
  (url) => {
    expect(() => parseShareUrl(url)).toThrow(expect.objectContaining({ code: 'EINVAL' }));
  },
);

test('a password in the URL is refused, and not repeated in the error', () => {
  for (const url of ['smb://ann:hunter2@files/data', 'smb://ann:hunter2/x@files/data']) {
    expect(() => parseShareUrl(url)).toThrow(/^(?!.*hunter2).*as options/);
  }
});

test.each([
  [{}, /give a username/],
  [{ username: 'ann' }, /needs a password/],
  [{ username: 'ann\0x', password: 'x' }, /NUL/],
  [{ username: 'ann', ntHash: 'abc' }, /32 hex digits/],
  [{ username: 'ann', anonymous: true }, /takes no username/],
  [{ guest: true, signing: 'mandatory' }, /signing must be one of 'auto', 'required'/],
  [{ guest: true, minDialect: 'NT1' }, /minDialect must be one of/],
  [{ guest: true, minDialect: '3.0', maxDialect: '2.1' }, /later than/],
  [{ guest: true, encryption: 'required', maxDialect: '2.1' }, /3\.0 or later/],
  [{ guest: true, timeout: -1 }, /timeout must be/],
])('the options %j are refused before connecting', async (options, message) => {
  const error = await failure(connect('//127.0.0.1:1/data', options));
  expect(error).toMatchObject({ code: 'EINVAL', message: expect.stringMatching(message) });
});

test('frames come out whole, however the stream is cut', () => {
  const sizes = fc.array(fc.oneof(fc.nat(100), fc.nat(100_000)), { maxLength: 8 });
  const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 70_000 })), {
    minLength: 1,
  });
  fc.assert(
    fc.property(sizes, cuts, (lengths, steps) => {
      const sent = lengths.map((length, i) => Buffer.alloc(length, `frame ${i}`));
      const stream = Buffer.concat(sent.flatMap((frame) => [framePrefix(frame.length), frame]));
      const reader = new FrameReader();
      const received = [];
      for (let at = 0, turn = 0; at < stream.length; turn++) {
        const count = stream.copy(reader.space(), 0, at, at + steps[turn % steps.length]);
        reader.received(count, (frame) => received.push(frame));
        at += count;
      }
      return received.length === sent.length && received.every((frame, i) => frame.equals(sent[i]));
    }),
  );
});
