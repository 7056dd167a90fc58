// Runs steps on a share and on node:fs. Every allowance made here is a row of docs/node-fs-differences.md.
import { createHash, randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { SmbError } from '../../src/index.js';
import { perform, START } from './calls.js';

/** node:fs has codes of its own where it checks in JavaScript. */
const PLAIN_CODES = {
  // For a stream on a closed handle.
  ERR_OUT_OF_RANGE: 'EBADF',
  ERR_FS_EISDIR: 'EISDIR',
  ERR_FS_CP_EEXIST: 'EEXIST',
  ERR_FS_CP_EINVAL: 'EINVAL',
  ERR_FS_CP_DIR_TO_NON_DIR: 'ENOTDIR',
  ERR_FS_CP_NON_DIR_TO_DIR: 'EISDIR',
};

const brief = (bytes) => (bytes.length < 64 ? bytes.toString() : createHash('sha1').update(bytes).digest('hex'));

function plain(value) {
  if (Buffer.isBuffer(value)) return `${value.length} bytes: ${brief(value)}`;
  if (typeof value === 'string') return brief(value);
  if (Array.isArray(value)) return value.map(plain);
  return value && typeof value === 'object' ? plain(Object.entries(value).sort()) : value;
}

const outcome = (side, step, codeOf) =>
  perform(side, step).then(
    (value) => ({ value: plain(value) }),
    (error) => ({ code: codeOf(error) }),
  );

const tree = (root) =>
  fs
    .readdirSync(root, { recursive: true })
    .sort()
    .map((name) => [name, fs.statSync(join(root, name)).isFile() && plain(fs.readFileSync(join(root, name)))]);

function populate(root) {
  fs.mkdirSync(root, { recursive: true });
  for (const [name, content] of Object.entries(START)) {
    if (content === null) fs.mkdirSync(join(root, name));
    else fs.writeFileSync(join(root, name), content);
  }
  return root;
}

/** Whether a file or folder at or under `path` is open. */
function inUse(local, path) {
  const open = local.files.filter((file) => file.fd >= 0).map((file) => fs.fstatSync(file.fd).ino);
  const visit = (name) => {
    const stats = fs.statSync(name);
    return open.includes(stats.ino) || (stats.isDirectory() && fs.readdirSync(name).some((n) => visit(join(name, n))));
  };
  return fs.existsSync(local.at(path)) && visit(local.at(path));
}

const isFolder = (local, path) => fs.existsSync(local.at(path)) && fs.statSync(local.at(path)).isDirectory();

function throughFile(local, path) {
  const parent = dirname(path);
  return parent !== '.' && (fs.existsSync(local.at(parent)) ? !isFolder(local, parent) : throughFile(local, parent));
}

/** Steps whose outcome is known to differ. */
function leftOut(local, { call, slot, args: [first, second, third] }) {
  if (slot !== undefined) return false;
  switch (call) {
    case 'unlink':
    case 'rmdir':
      return inUse(local, first);
    case 'rm':
      return inUse(local, first) || (second.force && throughFile(local, first));
    case 'rename':
      if (!fs.existsSync(local.at(first))) return throughFile(local, second);
      return inUse(local, second) || (isFolder(local, first) && inUse(local, first));
    case 'copyFile':
      return isFolder(local, first);
    case 'cp':
      if (!fs.existsSync(local.at(first))) return throughFile(local, second);
      if (!isFolder(local, first)) return inUse(local, second);
      return (
        inUse(local, second) || throughFile(local, second) || !(third.recursive || isFolder(local, dirname(second)))
      );
    default:
      return false;
  }
}

/** Gives the first difference, if any. `onOutcome` hears of each step that the two agree on. */
export async function firstDifference(samba, share, steps, onOutcome = () => {}) {
  const folder = randomUUID();
  const roots = [populate(join(samba.dir, folder)), populate(samba.path('data', folder))];
  const { createReadStream, createWriteStream } = fs;
  const side = (api, base) => ({
    fs: api,
    at: (path) => join(base, path),
    relative: (path) => path && relative(base, path),
    files: [],
  });
  const local = side({ ...fs.promises, createReadStream, createWriteStream }, roots[0]);
  const remote = side(share, folder);
  try {
    for (const step of steps) {
      if (leftOut(local, step)) continue;
      const expected = await outcome(local, step, ({ code }) => PLAIN_CODES[code] ?? code);
      const actual = await outcome(remote, step, (error) => (error instanceof SmbError ? error.code : error.stack));
      if (JSON.stringify(actual) !== JSON.stringify(expected)) return { step, expected, actual };
      onOutcome(step, actual);
    }
    const [expected, actual] = roots.map(tree);
    return JSON.stringify(actual) === JSON.stringify(expected) ? undefined : { step: 'the end', expected, actual };
  } finally {
    for (const file of [...local.files, ...remote.files]) await file?.close();
    for (const root of roots) fs.rmSync(root, { recursive: true });
  }
}
