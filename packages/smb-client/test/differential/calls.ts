// Random calls, each of which runs unchanged on a share and on node:fs. Paths are few, so that calls meet.
import { constants } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import fc from 'fast-check';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND } = constants;

/** What each side starts with. Null is a folder. */
export const START = { a: 'the file a', b: null, 'b/a': 'the file a in b', 'b/b': null, 'b/b/é c': 'deep', d: null };

const name = fc.constantFrom('a', 'b', 'é c', 'd');
const path = fc.oneof(
  { weight: 3, arbitrary: fc.constantFrom('a', 'b/a', 'é c', 'd/a') },
  { weight: 2, arbitrary: fc.constantFrom('b', 'd', 'b/b') },
  { weight: 2, arbitrary: fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join('/')) },
);
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const options = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });

/** Mostly small, and now and then around the sizes at which the library changes its ways. */
const size = fc.oneof(
  { weight: 12, arbitrary: fc.nat(20) },
  { weight: 1, arbitrary: fc.constantFrom(65_535, 65_536, 65_537, 1_100_000) },
);
const data = fc.record({ size, fill: fc.stringMatching(/^[a-z]{3}$/) }, { noNullPrototype: true });
const bytes = ({ size, fill }) => Buffer.alloc(size, fill);
const chunks = fc.array(data, { maxLength: 3 });
const position = fc.option(size, { freq: 2 });
const seconds = fc.integer({ min: 1, max: 4_000_000 }).map((eighths) => 1_000_000_000 + eighths / 8);

const flagBits = fc
  .tuple(fc.constantFrom(O_RDONLY, O_WRONLY, O_RDWR), fc.subarray([O_CREAT, O_CREAT | O_EXCL, O_TRUNC, O_APPEND]))
  .map(([access, others]) => others.reduce((bits, bit) => bits | bit, access))
  // POSIX leaves this undefined.
  .filter((bits) => bits & (O_WRONLY | O_RDWR) || !(bits & O_TRUNC));
const flags = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom('r+', 'w+', 'a+', 'r', 'w', 'a', 'wx', 'wx+', 'ax', 'ax+', 'rs+', 'as') },
  { weight: 1, arbitrary: flagBits },
);
const range = fc
  .tuple(optional(size), optional(size))
  .map(([start, length]) => ({ start, end: length === undefined ? undefined : (start ?? 0) + length }));

const describeStats = (stats) => (stats.isDirectory() ? 'folder' : stats.size);
const describeEntries = (entries, side) =>
  entries.map((entry) => `${side.relative(entry.parentPath)}|${entry.name}|${entry.isDirectory()}`).sort();

/** By name: the arguments, and how to make the call. `side.at` turns a path into that side's own. */
const PATH_CALLS = {
  stat: [[path], async ({ fs, at }, file) => describeStats(await fs.stat(at(file)))],
  access: [[path, fc.constantFrom(0, 2, 4, 6)], ({ fs, at }, file, mode) => fs.access(at(file), mode)],
  readFile: [
    [path, options({ encoding: fc.constantFrom('utf8', 'hex'), flag: flags })],
    ({ fs, at }, file, given) => fs.readFile(at(file), given),
  ],
  writeFile: [
    [path, data, options({ flag: flags })],
    ({ fs, at }, file, content, given) => fs.writeFile(at(file), bytes(content), given),
  ],
  writeChunks: [[path, chunks], ({ fs, at }, file, content) => fs.writeFile(at(file), content.map(bytes))],
  appendFile: [[path, data], ({ fs, at }, file, content) => fs.appendFile(at(file), bytes(content).toString())],
  truncate: [[path, optional(size)], ({ fs, at }, file, to) => fs.truncate(at(file), to)],
  utimes: [
    [path, seconds],
    ({ fs, at }, file, time) => fs.utimes(at(file), time, time).then(async () => (await fs.stat(at(file))).mtimeMs),
  ],
  mkdir: [
    [path, options({ recursive: fc.boolean() })],
    async ({ fs, at, relative }, folder, given) => relative(await fs.mkdir(at(folder), given)),
  ],
  readdir: [
    [fc.oneof(path, fc.constant('')), options({ recursive: fc.boolean(), withFileTypes: fc.boolean() })],
    async (side, folder, given) => {
      const entries = await side.fs.readdir(side.at(folder), given);
      return given.withFileTypes ? describeEntries(entries, side) : entries.sort();
    },
  ],
  opendir: [
    [path, options({ recursive: fc.boolean() })],
    async (side, folder, given) =>
      describeEntries(await Readable.from(await side.fs.opendir(side.at(folder), given)).toArray(), side),
  ],
  rmdir: [[path], ({ fs, at }, folder) => fs.rmdir(at(folder))],
  unlink: [[path], ({ fs, at }, file) => fs.unlink(at(file))],
  rm: [
    [path, options({ recursive: fc.boolean(), force: fc.boolean() })],
    ({ fs, at }, file, given) => fs.rm(at(file), given),
  ],
  rename: [[path, path], ({ fs, at }, from, to) => fs.rename(at(from), at(to))],
  copyFile: [
    [path, path, fc.constantFrom(0, 0, constants.COPYFILE_EXCL)],
    ({ fs, at }, from, to, mode) => fs.copyFile(at(from), at(to), mode),
  ],
  cp: [
    [path, path, options({ recursive: fc.constant(true), force: fc.boolean(), errorOnExist: fc.boolean() })],
    ({ fs, at }, from, to, given) => fs.cp(at(from), at(to), given),
  ],
  readStream: [
    [path, range, optional(flags)],
    ({ fs, at }, file, given, flags) => buffer(fs.createReadStream(at(file), { ...given, flags })),
  ],
  writeStream: [
    [path, chunks, options({ flags, start: size })],
    async ({ fs, at }, file, content, given) => {
      const stream = fs.createWriteStream(at(file), given);
      await pipeline(content.map(bytes), stream);
      return stream.bytesWritten;
    },
  ],
};

/** Iterating would destroy the stream, at which node:fs closes the file whatever `autoClose` says. */
function drain(stream, autoClose) {
  const pieces = [];
  return new Promise((resolve, reject) => {
    stream.on('data', (piece) => pieces.push(piece)).on('error', reject);
    stream.on(autoClose ? 'close' : 'end', () => resolve(Buffer.concat(pieces)));
  });
}

/** These get an open file in place of the side. */
const HANDLE_CALLS = {
  read: [
    [size, position],
    async (file, length, from) => {
      const { bytesRead, buffer } = await file.read(Buffer.alloc(length + 2), 1, length, from);
      return [bytesRead, buffer];
    },
  ],
  readOptions: [
    [options({ length: fc.nat(8), position })],
    async (file, given) => (await file.read({ buffer: Buffer.alloc(8), ...given })).buffer,
  ],
  write: [
    [data, position],
    async (file, content, to) => (await file.write(bytes(content), 0, content.size, to)).bytesWritten,
  ],
  writeText: [
    [fc.constantFrom('', 'ü', 'text'), position],
    async (file, ...args) => ({ ...(await file.write(...args)) }),
  ],
  readv: [
    [fc.array(size, { minLength: 1, maxLength: 3 }), position],
    async (file, sizes, from) => ({
      ...(await file.readv(
        sizes.map((length) => Buffer.alloc(length)),
        from,
      )),
    }),
  ],
  writev: [[chunks, position], async (file, content, to) => (await file.writev(content.map(bytes), to)).bytesWritten],
  readFile: [[], (file) => file.readFile()],
  writeFile: [[data], (file, content) => file.writeFile(bytes(content))],
  appendFile: [[chunks], (file, content) => file.appendFile(content.map(bytes))],
  truncate: [[optional(size)], (file, to) => file.truncate(to)],
  stat: [[], async (file) => describeStats(await file.stat())],
  sync: [[], (file) => file.sync()],
  readStream: [
    [range, fc.boolean()],
    (file, given, autoClose) => drain(file.createReadStream({ ...given, autoClose }), autoClose),
  ],
  writeStream: [
    [chunks, options({ start: size })],
    async (file, content, given) => {
      const stream = file.createWriteStream(given);
      const closed = new Promise((resolve) => stream.on('close', resolve));
      await pipeline(content.map(bytes), stream).finally(() => closed);
    },
  ],
  close: [[], (file) => file.close()],
};

const SLOT = fc.nat(1);
const anyOf = (table, more) =>
  fc.oneof(
    ...Object.entries(table).map(([call, [args]]) =>
      fc.record({ call: fc.constant(call), ...more, args: fc.tuple(...args) }, { noNullPrototype: true }),
    ),
  );
const opening = anyOf({ open: [[path, flags]] }, { slot: SLOT });

/** A step with a `slot` acts on the file that is open there, if any. */
export const steps = fc
  .tuple(
    fc.array(opening, { maxLength: 2 }),
    fc.array(
      fc.oneof(
        { weight: 5, arbitrary: anyOf(PATH_CALLS) },
        { weight: 5, arbitrary: anyOf(HANDLE_CALLS, { slot: SLOT }) },
        { weight: 1, arbitrary: opening },
      ),
      { maxLength: 24, size: 'max' },
    ),
  )
  .map((parts) => parts.flat());

export async function perform(side, { call, slot, args }) {
  if (slot === undefined) return PATH_CALLS[call][1](side, ...args);
  if (call !== 'open') return side.files[slot] && HANDLE_CALLS[call][1](side.files[slot], ...args);
  const file = await side.fs.open(side.at(args[0]), args[1]);
  await side.files[slot]?.close();
  side.files[slot] = file;
}
