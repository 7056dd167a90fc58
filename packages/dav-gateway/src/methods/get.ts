import { randomUUID } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import { DavError, notFound } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { startResponse, writeAndFree } from '../http/response.js';
import { contentTypeOf } from '../properties/content-type.js';
import { isConditional, rangeApplies } from '../protocol/conditional.js';
import { formatHttpDate } from '../protocol/dates.js';
import { header } from '../protocol/headers.js';
import { type ByteRange, lengthOf, parseRange } from '../protocol/range.js';
import type { Entry } from '../storage/entry.js';
import { isMissing } from '../storage/errors.js';
import type { Location } from '../storage/location.js';
import type { OpenFile } from '../storage/types.js';
import { sendFolderPage } from '../web/folder-page.js';
import { Preconditions } from './preconditions.js';

const validators = ({ etag }: Entry) => ({ etag, 'cache-control': 'private, no-cache' });

/** A browser's player fetches the file again, which works only from the file's own origin. Script stays off. */
const sandboxFor = (type: string) => (/^(audio|video)\/[^+]*$/.test(type) ? 'sandbox allow-same-origin' : 'sandbox');

/** What a page elsewhere can include, and so read, without CORS. The browser would add the login that it remembers. */
const INCLUDABLE = /\/(css|(java|ecma)script)$/;

function fileHeaders(entry: Entry): OutgoingHttpHeaders {
  const type = contentTypeOf(entry.name);
  return {
    ...validators(entry),
    'last-modified': formatHttpDate(entry.mtimeMs),
    'content-type': type,
    'content-length': entry.size,
    'accept-ranges': 'bytes',
    'x-content-type-options': 'nosniff',
    // A file from a share must not run script as this site. Browsers show no PDF in a sandbox.
    ...(type !== 'application/pdf' && { 'content-security-policy': sandboxFor(type) }),
    ...(INCLUDABLE.test(type) && { 'cross-origin-resource-policy': 'same-origin' }),
  };
}

/** The head waits for the first chunk, so that a file that cannot be read gets a status that says so. */
async function send(exchange: Exchange, status: number, headers: OutgoingHttpHeaders, content: AsyncIterable<Buffer>) {
  const { reply } = exchange;
  let left = headers['content-length'] as number;
  if (left > 0) {
    for await (const chunk of content) {
      if (!reply.raw.headersSent) startResponse(reply, status, headers);
      if (chunk.length >= left) return void reply.raw.end(chunk.subarray(0, left));
      left -= chunk.length;
      await writeAndFree(exchange, chunk);
    }
    throw new DavError(409, 'The file became shorter while it was being read.');
  }
  startResponse(reply, status, headers);
  reply.raw.end();
}

const contentRange = ({ start, end }: ByteRange, { size }: Entry) => `bytes ${start}-${end}/${size}`;

/** RFC 9110 section 14.6. */
function sendParts(exchange: Exchange, file: OpenFile, ranges: readonly ByteRange[]): Promise<void> {
  const headers = fileHeaders(file.entry);
  const boundary = randomUUID();
  const parts = ranges.map((range) => {
    const fields = `Content-Type: ${headers['content-type']}\r\nContent-Range: ${contentRange(range, file.entry)}`;
    return { range, head: Buffer.from(`\r\n--${boundary}\r\n${fields}\r\n\r\n`) };
  });
  const tail = Buffer.from(`\r\n--${boundary}--\r\n`);
  async function* content() {
    for (const { range, head } of parts) {
      yield head;
      yield* file.read(range);
    }
    yield tail;
  }
  headers['content-type'] = `multipart/byteranges; boundary=${boundary}`;
  headers['content-length'] = parts.reduce((sum, { range, head }) => sum + head.length + lengthOf(range), tail.length);
  return send(exchange, 206, headers, content());
}

async function sendSelected(exchange: Exchange, file: OpenFile): Promise<void> {
  const { request, reply, headers } = exchange;
  const { entry } = file;
  if ((await new Preconditions(exchange).check(entry)) === 'not-modified') {
    return void reply.code(304).headers(validators(entry)).send();
  }
  if (request.method === 'HEAD') {
    startResponse(reply, 200, fileHeaders(entry));
    return void reply.raw.end();
  }
  const ranges =
    headers.range !== undefined && rangeApplies(header(headers, 'if-range'), entry)
      ? parseRange(headers.range, entry.size)
      : undefined;
  if (ranges && ranges.length > 1) return sendParts(exchange, file, ranges);
  const range = ranges?.[0] ?? { start: 0, end: entry.size - 1 };
  const partial = ranges && { 'content-range': contentRange(range, entry), 'content-length': lengthOf(range) };
  const content = { [Symbol.asyncIterator]: () => file.read(range)[Symbol.asyncIterator]() };
  await send(exchange, partial ? 206 : 200, { ...fileHeaders(entry), ...partial }, content);
}

/** False if it turns out to be a folder. */
async function sendFile(exchange: Exchange, location: Location): Promise<boolean> {
  const { storage, request, headers } = exchange;
  if (request.method === 'GET' && headers.range === undefined && !isConditional(headers)) {
    const download = await storage.download(location);
    if (!download) return false;
    try {
      // Leaving the default iterator early makes an error and its stack, for every file.
      await send(exchange, 200, fileHeaders(download.entry), download.content.iterator({ destroyOnReturn: false }));
    } finally {
      download.content.destroy();
    }
    return true;
  }
  const file = await storage.open(location);
  if (!file) return false;
  try {
    await sendSelected(exchange, file);
  } finally {
    await file.close();
  }
  return true;
}

/** GET and HEAD. */
export async function get(exchange: Exchange): Promise<void> {
  const { resource } = exchange;
  if (resource.kind === 'unknown') throw notFound();
  if (resource.kind === 'path') {
    const sent = await sendFile(exchange, resource.location).catch(async (error) => {
      const missing = isMissing(error) && !exchange.reply.raw.headersSent;
      if (!missing || !(await exchange.storage.restore(resource.location))) throw error;
      return sendFile(exchange, resource.location);
    });
    if (sent) return;
  }
  await sendFolderPage(exchange, resource);
}
