import { DavError } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { awaitsContinue } from '../http/expect-continue.js';
import { readBody, transientBodyOf } from '../http/request-body.js';
import type { StoredResource } from '../namespace/resource.js';
import { parseClientMtime } from '../protocol/headers.js';
import { lengthOf, parseContentRange } from '../protocol/range.js';
import { READONLY } from '../storage/entry.js';
import type { WriteGuard } from '../storage/types.js';
import { creatable, Guard } from './guard.js';
import { adoptSpelling } from './rclone.js';

/** A body up to this size is read first, so that its file is checked and written in one go. */
const SMALL_BODY = 256 * 1024;

const wrongLength = () => new DavError(400, 'The length of the body does not match Content-Range.');

async function* exactly(length: number, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let left = length;
  for await (const chunk of chunks) {
    left -= chunk.length;
    if (left < 0) throw wrongLength();
    yield chunk;
  }
  if (left > 0) throw wrongLength();
}

/** The lock under which Explorer set a file's time or made it read-only, before sending its content. */
async function lockWithEarlyMetadata({ gateway, storage }: Exchange, { location }: StoredResource, guard: Guard) {
  const locks = await gateway.locks.store.find(location.key);
  const lock = locks.find((lock) => lock.early && lock.key === location.key && guard.presents(lock));
  return lock && (await storage.stat(location))?.size === 0 ? lock : undefined;
}

/** Lifts the read-only attribute that the writer set ahead of the content, for the length of the write. */
function despiteReadOnly({ storage }: Exchange, { location }: StoredResource, guard: Guard): WriteGuard {
  const setAttributes = (change: (attributes: number) => number) =>
    storage.patch(location, async ({ attributes }) => ({ metadata: { attributes: change(attributes) } }));
  return {
    check: guard.check,
    preview: () => guard.preview(),
    exclusive: (act) =>
      guard.exclusive(async () => {
        await setAttributes((attributes) => attributes & ~READONLY);
        try {
          return await act();
        } finally {
          await setAttributes((attributes) => attributes | READONLY);
        }
      }),
  };
}

/** RFC 4918 section 9.7, and RFC 9110 section 14.5 for a part of a file. */
export async function put(exchange: Exchange): Promise<void> {
  const { gateway, storage, headers, request, reply } = exchange;
  const resource = creatable(exchange.resource);
  if (/^[^?]*\/(\?|$)/.test(request.url)) throw new DavError(405, "A file's URL cannot end in a slash.");
  if ((headers['content-encoding'] ?? 'identity').toLowerCase() !== 'identity') {
    throw new DavError(415, 'Send the file as it is, with no Content-Encoding.', {
      headers: { 'accept-encoding': 'identity' },
    });
  }
  const range = headers['content-range'] === undefined ? undefined : parseContentRange(headers['content-range']);
  const length = Number(headers['content-length']);
  if (range && length >= 0 && length !== lengthOf(range)) throw wrongLength();
  const clientMtime = parseClientMtime(headers);
  const guard = new Guard(exchange, { resource, effect: 'write' });
  const lock = await lockWithEarlyMetadata(exchange, resource, guard);

  const small = length <= SMALL_BODY && !awaitsContinue(request.raw);
  const stream = range ? exactly(lengthOf(range), transientBodyOf(exchange)) : transientBodyOf(exchange);
  const { created, entry } = await storage.write(
    resource.location,
    {
      body: small ? await readBody(exchange, SMALL_BODY) : stream,
      offset: range?.start,
      mtimeMs: clientMtime ?? lock?.early?.mtimeMs,
    },
    lock?.early?.readOnly ? despiteReadOnly(exchange, resource, guard) : guard,
  );
  if (!created) await adoptSpelling(exchange, resource, guard);
  if (lock && entry.size > 0) await gateway.locks.store.update(lock, { early: undefined });
  if (clientMtime !== undefined) reply.header('x-oc-mtime', 'accepted');
  reply
    .code(created ? 201 : 204)
    .header('etag', entry.etag)
    .send();
}
