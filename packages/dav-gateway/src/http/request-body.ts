import type { Readable } from 'node:stream';
import { DavError } from '../errors.js';
import { hasBody } from '../protocol/headers.js';
import { isDav, MAX_XML_BYTES, parseXml, type XmlElement } from '../protocol/xml-reader.js';
import { freeChunk, isSoleReader } from './chunks.js';
import type { Exchange } from './exchange.js';
import { inviteBody } from './expect-continue.js';

type Source = Pick<Exchange, 'gateway' | 'request' | 'reply'>;

const cutOff = (cause?: unknown) => new DavError(400, 'The request body was cut off.', { cause });

/** The body, which throws unless it arrives whole. Stopping early leaves the connection fit for an answer. */
export async function* bodyOf({ gateway, request, reply }: Source): AsyncGenerator<Buffer> {
  const { raw } = request;
  // An embedding app's preParsing hook may have put a stream of its own in the request's place.
  const payload = (request.body as Readable | undefined) ?? raw;
  if (payload.readableDidRead) throw new Error("The request's body was read before it reached the gateway.");
  // Node undoes the chunking, and would pass any other coding on as content (RFC 9112 section 6.1).
  if (!/^(identity\s*,\s*)?chunked$/i.test(raw.headers['transfer-encoding'] ?? 'chunked')) {
    throw new DavError(501, 'The only Transfer-Encoding supported is chunked.');
  }
  inviteBody(raw, reply.raw);
  let awaitingClient = true;
  const stall = setTimeout(() => {
    if (!awaitingClient) return;
    raw.destroy();
    // A stream that the request is piped into does not hear of its end.
    payload.destroy();
  }, gateway.stallMs);
  try {
    for await (const chunk of payload.iterator({ destroyOnReturn: false })) {
      awaitingClient = false;
      yield chunk;
      awaitingClient = true;
      stall.refresh();
    }
  } catch (error) {
    throw awaitingClient ? cutOff(error) : error;
  } finally {
    clearTimeout(stall);
    payload.resume();
  }
  // Over HTTP/2, a body that was cut off can end like any other.
  if (raw.aborted) throw cutOff();
}

/** Like `bodyOf`, but each chunk is emptied when the next is asked for. */
export async function* transientBodyOf(source: Source): AsyncGenerator<Buffer> {
  const { body, raw } = source.request;
  for await (const chunk of bodyOf(source)) {
    yield chunk;
    if (isSoleReader(body ?? raw)) freeChunk(chunk);
  }
}

export async function readBody(source: Source, limit: number): Promise<Buffer> {
  const tooLarge = () =>
    new DavError(413, `The request body is limited to ${limit} bytes.`, { headers: { connection: 'close' } });
  if (Number(source.request.raw.headers['content-length']) > limit) throw tooLarge();
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of bodyOf(source)) {
    length += chunk.length;
    if (length > limit) throw tooLarge();
    chunks.push(chunk);
  }
  return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks, length);
}

/** Undefined if there is no body. The media type is ignored, since clients send all sorts. */
export async function readXml(exchange: Exchange): Promise<XmlElement | undefined> {
  const { headers, request } = exchange;
  if (!hasBody(headers) && request.raw.httpVersionMajor === 1) return undefined;
  const charset = /;\s*charset\s*=\s*"?([\w.:-]+)/i.exec(headers['content-type'] ?? '')?.[1];
  return parseXml(await readBody(exchange, MAX_XML_BYTES), charset);
}

/** A body that would be ignored is refused (RFC 4918 section 8.4), unless it is the DAV: element `obsolete`. */
export async function refuseBody(exchange: Source & Pick<Exchange, 'headers'>, obsolete?: string): Promise<void> {
  if (!hasBody(exchange.headers)) return;
  const body = await readBody(exchange, MAX_XML_BYTES);
  if (body.toString().trim() === '') return;
  const root = obsolete && body.includes('<') && parseXml(body);
  if (!root || !isDav(root, obsolete)) throw new DavError(415, `${exchange.request.method} takes no body.`);
}
