// The requests during which faults happen. Paths are `share/name`, inside a folder of the trial's own. Each gives:
// - `files`, which are there before, and the request: `method`, `path`, `to`, `headers`, `body`;
// - `after`, what `to` or `path` holds after a success, by path below it;
// - `locked`, `reading` or `cold`, if the request is made under a lock, during a download, or has to log in first.
const LARGE = 600_000;
/** More than the sockets' buffers take, so that a download which nobody reads keeps its file open. */
const HUGE = 12_000_000;

const file = (random, size) => random.bytes(size + random.below(1000));
const tree = (random) => ({ '/a': file(random, 10), '/b': file(random, 200_000), '/sub/c': file(random, 5000) });
const under = (root, files) => Object.fromEntries(Object.entries(files).map(([path, data]) => [root + path, data]));

const CONTENTS = {
  file: (random) => ({ '': file(random, LARGE) }),
  folder: tree,
  'other folder': (random) => ({ '/a': file(random, 10), '/sub/d': file(random, 5000) }),
};

const put = (size, oldSize, more) => (random) => {
  const body = file(random, size);
  const files = oldSize ? { 'data/target': file(random, oldSize) } : {};
  return { method: 'PUT', path: 'data/target', body, files, after: { '': body }, ...more };
};

function putRange(random) {
  const [old, body] = [file(random, LARGE), file(random, 300_000)];
  const headers = { 'content-range': `bytes 400000-${400_000 + body.length - 1}/*` };
  const after = { '': Buffer.concat([old.subarray(0, 400_000), body]) };
  return { method: 'PUT', path: 'data/target', headers, body, files: { 'data/target': old }, after };
}

const transfer = (method, share, source, existing, more) => (random) => {
  const [path, after] = [`${share}/source`, CONTENTS[source](random)];
  const files = { ...under(path, after), ...(existing && under('data/target', CONTENTS[existing](random))) };
  return { method, path, to: 'data/target', files, after, ...more };
};

const get = (range) => (random) => {
  const content = file(random, LARGE);
  const [headers, expected] = range ? [{ range: 'bytes=1000-' }, content.subarray(1000)] : [{}, content];
  return { method: 'GET', path: 'data/target', headers, files: { 'data/target': content }, expected };
};

export const OPERATIONS = {
  'PUT a small new file': put(2000),
  'PUT over a small file': put(2000, 3000),
  'PUT a large new file': put(LARGE),
  'PUT over a large file': put(LARGE, LARGE),
  'PUT over a locked file': put(LARGE, 3000, { locked: true }),
  'PUT over a file being downloaded': put(2000, HUGE, { reading: true }),
  'PUT on a new connection': put(2000, 3000, { cold: true }),
  'PUT a range': putRange,
  'COPY a file over a file': transfer('COPY', 'data', 'file', 'file'),
  'COPY a file between shares': transfer('COPY', 'other', 'file'),
  'COPY a folder': transfer('COPY', 'data', 'folder'),
  'COPY a folder over a folder': transfer('COPY', 'other', 'folder', 'other folder'),
  'MOVE a file': transfer('MOVE', 'data', 'file'),
  'MOVE a file over a locked file': transfer('MOVE', 'data', 'file', 'file', { locked: true }),
  'MOVE a file over a folder': transfer('MOVE', 'data', 'file', 'folder'),
  'MOVE a folder over a folder': transfer('MOVE', 'data', 'folder', 'other folder'),
  'MOVE a file over a file between shares': transfer('MOVE', 'other', 'file', 'file'),
  'MOVE a folder between shares': transfer('MOVE', 'other', 'folder'),
  'MOVE a folder over a folder between shares': transfer('MOVE', 'other', 'folder', 'other folder'),
  'GET a file': get(false),
  'GET a range': get(true),
  'PROPFIND a folder': (random) => {
    const names = Array.from({ length: 400 }, (_, i) => `/${String(i).padStart(150, 'n')}`);
    const files = under('data/target', Object.fromEntries(names.map((name) => [name, random.bytes(0)])));
    return { method: 'PROPFIND', path: 'data/target', headers: { depth: '1' }, files };
  },
};
