import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { CHALLENGE } from '../auth/authenticator.js';
import { DavError } from '../errors.js';
import { errorDocument, XML_TYPE } from '../protocol/xml-writer.js';
import { freeChunk, isSoleWriter } from './chunks.js';
import type { Exchange } from './exchange.js';

export const TEXT_TYPE = 'text/plain; charset=utf-8';

const clientGone = () => new DavError(400, 'The client closed the connection.');

/** Sends the head and hands the body over to the caller, who writes it to `reply.raw`. */
export function startResponse(reply: FastifyReply, status: number, headers: OutgoingHttpHeaders): void {
  reply.raw.writeHead(status, { ...(reply.getHeaders() as OutgoingHttpHeaders), ...headers });
  reply.hijack();
}

/** Resolves when the client is ready for more. Rejects if it has gone or has stopped reading. */
export function writeBody(
  { gateway, request, reply }: Exchange,
  chunk: Buffer | string,
  onSent?: () => void,
): Promise<void> | undefined {
  const response = reply.raw;
  const { socket } = request.raw;
  if (response.destroyed || socket.destroyed) throw clientGone();
  if (response.write(chunk, onSent)) return undefined;
  return new Promise((resolve, reject) => {
    const usualTimeout = socket.timeout ?? 0;
    const settle = (error?: Error) => {
      response.off('drain', settle).off('close', onClose);
      socket.off('timeout', onStall).off('close', onClose).setTimeout?.(usualTimeout);
      if (error) reject(error);
      else resolve();
    };
    const onClose = () => settle(clientGone());
    const onStall = () => response.destroy();
    response.on('drain', settle).on('close', onClose);
    // The socket's own timer sees a slow client's progress within one large chunk.
    socket.on('timeout', onStall).on('close', onClose).setTimeout?.(gateway.stallMs);
  });
}

/** Like `writeBody`, for a chunk that nothing else refers to. It is emptied once it has been sent. */
export function writeAndFree(exchange: Exchange, chunk: Buffer): Promise<void> | undefined {
  const onSent = (error?: Error | null) => error || freeChunk(chunk);
  return writeBody(exchange, chunk, isSoleWriter(exchange.reply.raw) ? onSent : undefined);
}

const FLUSH_LENGTH = 64 * 1024;

/** A text body that is streamed once it is long. Until then, a failure can still get its own status. */
export class TextResponse {
  readonly #exchange: Exchange;
  readonly #status: number;
  readonly #headers: OutgoingHttpHeaders;
  /** What has not been sent: these, and then the text. */
  #parts: (Buffer | string)[] = [];
  #partsLength = 0;
  #text = '';

  constructor(exchange: Exchange, status: number, headers: OutgoingHttpHeaders) {
    this.#exchange = exchange;
    this.#status = status;
    this.#headers = headers;
  }

  write(text: string): Promise<void> | undefined {
    this.#text += text;
    return this.#partsLength + this.#text.length < FLUSH_LENGTH ? undefined : this.#flush();
  }

  /** For UTF-8 that is shared with other responses. The last bytes wait, so that they and the end take one write. */
  writeBytes(bytes: Buffer): Promise<void> | undefined {
    const backlog = this.write('');
    this.#parts.push(this.#text, bytes);
    this.#partsLength += this.#text.length + bytes.length;
    this.#text = '';
    return backlog;
  }

  end(text = ''): void {
    const { reply } = this.#exchange;
    this.#text += text;
    if (!reply.raw.headersSent && this.#partsLength < FLUSH_LENGTH) {
      reply
        .code(this.#status)
        .headers(this.#headers)
        .send(this.#parts.join('') + this.#text);
    } else {
      this.#sendParts();
      reply.raw.end(this.#text);
    }
  }

  #sendParts(): void {
    const { reply } = this.#exchange;
    if (!reply.raw.headersSent) startResponse(reply, this.#status, this.#headers);
    for (const part of this.#parts.splice(0)) reply.raw.write(part);
    this.#partsLength = 0;
  }

  #flush(): Promise<void> | undefined {
    this.#sendParts();
    const text = this.#text;
    this.#text = '';
    return writeBody(this.#exchange, text);
  }
}

export function sendError(reply: FastifyReply, { status, message, condition, headers }: DavError): void {
  // Once the head has gone, only a broken connection tells the client that the body is not whole.
  if (reply.raw.headersSent) return void reply.raw.destroy();
  reply.code(status).headers({ 'x-content-type-options': 'nosniff', ...(status === 401 && CHALLENGE), ...headers });
  if (condition) reply.type(XML_TYPE).send(errorDocument(condition));
  else reply.type(TEXT_TYPE).send(`${message}\n`);
}
