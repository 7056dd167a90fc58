// A folder as a streamed zip. The tree is listed before the first byte, so most failures get a status and a reason.
// A later one breaks the connection before the archive's directory is written: browsers and unzip both see that.
import { makeZip } from 'client-zip';
import { DavError, notFound } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { readBody } from '../http/request-body.js';
import { startResponse, writeBody } from '../http/response.js';
import { encodeSegment } from '../protocol/path.js';
import type { Entry } from '../storage/entry.js';
import { toDavError } from '../storage/errors.js';
import { childOf, type Location } from '../storage/location.js';
import type { Download } from '../storage/types.js';
import { PRIVATE } from './document.js';
import { membersOf } from './members.js';
import { queryOf } from './requests.js';

/** client-zip writes the count in 16 bits unless the archive is over 4 GiB. */
const MAX_ENTRIES = 65_000;
const MAX_SELECTION_BYTES = 4 * 1024 * 1024;

/** A zip's dates start in 1980 and end in 2107. */
const [EARLIEST, LATEST] = [Date.UTC(1980, 0, 2), Date.UTC(2107, 11, 30)];
const dateOf = ({ mtimeMs }: Entry) => new Date(Math.min(Math.max(mtimeMs, EARLIEST), LATEST));

interface Member {
  /** Its path in the archive. */
  readonly name: string;
  readonly location: Location;
  readonly entry: Entry;
}

/** For `catch`: says which member it was. */
const failedAt = (name: string) => (thrown: unknown) => {
  const { status, message } = toDavError(thrown);
  throw new DavError(status, `${name}: ${message}`, { cause: thrown });
};

/** Adds `entries` of the folder at `location`, and all below them. `above` has the ETags of the folders on the way. */
async function collect(
  exchange: Exchange,
  found: Member[],
  { name, location }: Omit<Member, 'entry'>,
  entries: readonly Entry[],
  above: readonly string[],
) {
  for (const entry of entries) {
    const member = { name: `${name}/${entry.name}`, location: childOf(location, entry.name), entry };
    if (found.push(member) > MAX_ENTRIES) {
      throw new DavError(422, `A zip holds at most ${MAX_ENTRIES} files and folders. Download a part at a time.`);
    }
    if (!entry.isFolder) continue;
    if (exchange.request.raw.socket.destroyed) throw new DavError(400, 'The client closed the connection.');
    // Samba shows a link to a folder as that folder. An ETag starts with the file id, which is 0 if there is none.
    if (above.includes(entry.etag) && !entry.etag.startsWith('"0-')) {
      throw new DavError(422, `${member.name}: The folder contains itself.`);
    }
    const members = await membersOf(exchange.storage, member.location).catch(failedAt(member.name));
    await collect(exchange, found, member, members, [...above, entry.etag]);
  }
}

/** A POST names the members that are wanted. Without names, all are. */
async function chosenFrom(exchange: Exchange, location: Location): Promise<Entry[]> {
  const form = exchange.request.method === 'POST' ? String(await readBody(exchange, MAX_SELECTION_BYTES)) : '';
  const names = new Set(new URLSearchParams(form).getAll('name'));
  const members = await membersOf(exchange.storage, location);
  if (names.size === 0) return members;
  const chosen = members.filter(({ name }) => names.delete(name));
  for (const missing of names) failedAt(missing)(notFound());
  return chosen;
}

async function* contentOf({ entry, content }: Download, name: string): AsyncGenerator<Buffer> {
  let left = entry.size;
  try {
    for await (const chunk of content) {
      left -= chunk.length;
      yield chunk;
    }
    if (left > 0) throw new DavError(409, 'The file became shorter while it was being read.');
  } catch (error) {
    failedAt(name)(error);
  }
}

async function stream(exchange: Exchange, members: readonly Member[], start: () => void): Promise<void> {
  const { storage, reply } = exchange;
  let download: Download | undefined;
  let stopped = false;
  async function* inputs() {
    for (const { name, location, entry } of members) {
      if (entry.isFolder) {
        yield { name, lastModified: dateOf(entry), mode: 0o755 };
        continue;
      }
      download = await storage.download(location).catch(failedAt(name));
      // The archive reads ahead, so a file may open after the client has gone.
      if (stopped) return void download?.content.destroy();
      if (!download) throw new DavError(409, `${name}: The file has become a folder.`);
      yield { name, lastModified: dateOf(download.entry), mode: 0o644, input: contentOf(download, name) };
    }
  }
  const reader = makeZip(inputs()).getReader();
  try {
    for (let { value } = await reader.read(); value; { value } = await reader.read()) {
      if (!reply.raw.headersSent) start();
      await writeBody(exchange, Buffer.from(value.buffer, value.byteOffset, value.length));
    }
    reply.raw.end();
  } finally {
    stopped = true;
    download?.content.destroy();
  }
}

export const isZipRequest = ({ gateway, request }: Exchange) =>
  gateway.web !== undefined && queryOf(request).has('zip');

/** `?zip=check` does all but send the archive. */
export async function sendZip(exchange: Exchange): Promise<void> {
  const { resource, request, reply } = exchange;
  if (resource.kind === 'unknown') throw notFound();
  if (resource.kind === 'virtual') throw new DavError(403, 'Open a share to download from it.');
  const top = { name: resource.url.at(-1) as string, location: resource.location };
  const members: Member[] = [];
  await collect(exchange, members, top, await chosenFrom(exchange, top.location), []);
  if (queryOf(request).get('zip') === 'check') return void reply.code(204).headers(PRIVATE).send();

  const start = () =>
    startResponse(reply, 200, {
      ...PRIVATE,
      'content-type': 'application/zip',
      'content-disposition': `attachment; filename*=UTF-8''${encodeSegment(top.name)}.zip`,
    });
  if (request.method === 'HEAD') {
    start();
    return void reply.raw.end();
  }
  // An archive with no entry at all is an error to unzip.
  const entry = members.length === 0 && (await exchange.storage.stat(top.location));
  if (entry) members.push({ ...top, entry });
  await stream(exchange, members, start).catch((error) => {
    // The client learns no reason once the head has gone, so the log must have it.
    if (reply.raw.headersSent && error.status !== 400) request.log.warn(`A zip was broken off. ${error.message}`);
    throw error;
  });
}
