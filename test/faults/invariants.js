// What must be true of the server's disk and of the answer, whatever happened. Files are Buffers by `share/path`.
import { isSuccess, namesIn } from './client.js';

const ASIDE = /~smbdav-old-[^-]+-[^-]+-/;

const isAt = (path, root) => path === root || path.startsWith(`${root}/`);
const select = (files, wanted) => Object.fromEntries(Object.entries(files).filter(([path]) => wanted(path)));
const isPartOf = (part, whole) => Object.entries(part).every(([path, data]) => whole[path]?.equals(data));
const isSame = (a, b) => isPartOf(a, b) && isPartOf(b, a);

/** The files at or below `root`, by the rest of their paths. */
const rootedAt = (files, root) =>
  Object.fromEntries(
    Object.entries(select(files, (path) => isAt(path, root))).map(([p, d]) => [p.slice(root.length), d]),
  );

export const plainFiles = (files) => select(files, (path) => !path.includes('~smbdav-'));

/** The files without the gateway's own. What was set aside counts under its name while that is free. */
export function withoutWorkFiles(files) {
  const plain = plainFiles(files);
  const restored = Object.entries(select(files, (path) => ASIDE.test(path)))
    .map(([path, data]) => [path.replace(ASIDE, ''), data])
    .filter(([path]) => !Object.keys(plain).some((other) => isAt(other, path.split('/', 2).join('/'))));
  return { ...plain, ...Object.fromEntries(restored) };
}

/** RFC 4918 section 9.8.3: a COPY to a new name keeps what it could copy. Its 207 must name all that it could not. */
function checkPartialCopy({ path, after }, { body }, copied) {
  const name = path.slice(path.lastIndexOf('/'));
  const failed = [...body.toString().matchAll(/<D:href>([^<]*?)\/?</g)].map(([, href]) => href.split(name).at(-1));
  const rest = select(after, (member) => !failed.some((root) => isAt(member, root)));
  if (!isPartOf(copied, after)) return 'a copied file is not whole';
  return isPartOf(rest, copied) ? undefined : 'a member is missing, and the 207 does not say so';
}

/** Says what is wrong with `disk`, if anything. */
export function checkDisk({ method, path, to, files, after }, response, disk) {
  const [target, source] = [after && (to ?? path), method === 'MOVE' ? path : undefined];
  const isBystander = (each) => ![target, source].some((root) => root && isAt(each, root));
  if (!isSame(select(files, isBystander), select(disk, isBystander))) return 'a file outside the request has changed';
  if (!target) return undefined;
  const isNew = isSame(rootedAt(disk, target), after);
  if (isSuccess(response) && !isNew) return 'an acknowledged write is not intact';
  if (method === 'COPY' && response.status === 207 && isSame(rootedAt(files, target), {})) {
    return checkPartialCopy({ path, after }, response, rootedAt(disk, target));
  }
  if (!isNew && !isSame(rootedAt(disk, target), rootedAt(files, target))) return 'the target is neither old nor new';
  if (!source) return undefined;
  const left = rootedAt(disk, source);
  if (!isPartOf(left, after) || (!isNew && !isSame(left, after))) return 'the source is damaged, or gone too early';
  return isSuccess(response) && Object.keys(left).length > 0 ? 'an acknowledged MOVE left its source' : undefined;
}

/** Says what is wrong with `response`, if anything. */
export function checkAnswer({ method, files, path, expected }, response) {
  const { status, body } = response;
  if (status === 'hung') return 'the request hung';
  // Clients act on these: they forget the password, or delete their copy.
  if ([401, 404, 500].includes(status)) return `the answer was ${status}`;
  if (expected && isSuccess(response) && !body.equals(expected)) return 'a download looks complete but is wrong';
  if (method !== 'PROPFIND' || status !== 207) return undefined;
  const names = Object.keys(rootedAt(files, path)).map((name) => name.slice(1));
  return namesIn(response).join() === names.sort().join() ? undefined : 'a listing looks complete but is wrong';
}
