import fc from 'fast-check';
import { SmbError } from '../../src/index.js';

/** Values at which lengths, counts and offsets tend to go wrong. */
const EDGES = [
  0,
  1,
  2,
  7,
  8,
  63,
  64,
  0x7f,
  0x80,
  0x84,
  0xff,
  0x7fff,
  0xfffe,
  0xffff,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 - 1,
];

const where = fc.nat(2 ** 20);
const edit = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(fc.constant('set'), where, fc.constantFrom(1, 2, 4, 8), fc.constantFrom(...EDGES)) },
  { weight: 3, arbitrary: fc.tuple(fc.constant('add'), where, fc.integer({ min: -16, max: 16 })) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('flip'), where, fc.nat(7)) },
  { weight: 1, arbitrary: fc.tuple(fc.constant('cut'), where) },
  { weight: 1, arbitrary: fc.tuple(fc.constant('splice'), where, fc.nat(16), fc.uint8Array({ maxLength: 16 })) },
);

export const edits = fc.array(edit, { minLength: 1, maxLength: 3 });

const EDITS = {
  set(data, at, width, value) {
    const field = Buffer.alloc(8);
    for (const half of [0, 4]) field.writeUInt32LE(value, half);
    field.copy(data, at - (at % width), 0, width);
    return data;
  },
  add: (data, at, amount) => data.fill((data[at] + amount) & 0xff, at, at + 1),
  flip: (data, at, bit) => data.fill(data[at] ^ (1 << bit), at, at + 1),
  cut: (data, at) => data.subarray(0, at),
  splice: (data, at, removed, added) => Buffer.concat([data.subarray(0, at), added, data.subarray(at + removed)]),
};

/** A changed copy. The first `keep` bytes stay, and edits fall in the next 600, where the structure is. */
export function mutate(original, changes, keep = 0) {
  return changes.reduce((data, [kind, position, ...rest]) => {
    const room = Math.min(data.length - keep, 600);
    return room > 0 ? EDITS[kind](data, keep + (position % room), ...rest) : data;
  }, Buffer.from(original));
}

/** Every way to cut it short, and every field at its least and greatest. */
export function* sweep(original) {
  for (let at = 0; at < Math.min(original.length, 200); at++) {
    yield Buffer.from(original.subarray(0, at));
    yield mutate(original, [['set', at, 1, 0]]);
    yield mutate(original, [['set', at, [4, 1, 2, 1][at % 4], 2 ** 32 - 1]]);
  }
}

/** The connection wraps an exception of its own in an EIO, which is no less a crash. */
export const isTyped = (error) =>
  error instanceof SmbError && !(error.code === 'EIO' && error.cause && !(error.cause instanceof SmbError));
