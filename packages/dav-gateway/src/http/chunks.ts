// The chunks of a large body are freed as soon as they have been passed on. Left to the garbage collector they would
// cost more CPU than the transfer itself, and tens of megabytes.
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { MessageChannel } from 'node:worker_threads';

const WORTH_FREEING = 32 * 1024;
/** A chunk of a file shares its memory with the SMB headers that it came with. More would be someone else's data. */
const MAX_HEADERS = 140;
const nodeWrite = ServerResponse.prototype.write;

/** An ArrayBuffer that is sent to a closed port is detached and dropped. */
const { port1: nowhere } = new MessageChannel();
nowhere.close();

export function freeChunk(chunk: Buffer): void {
  const memory = chunk.buffer as ArrayBuffer;
  if (chunk.length < WORTH_FREEING || memory.byteLength > chunk.length + MAX_HEADERS) return;
  nowhere.postMessage(null, [memory]);
}

/** Whether the chunks come straight from Node's parser, and no code of an embedding app sees them too. */
export const isSoleReader = (body: object): boolean =>
  body instanceof IncomingMessage && body.socket instanceof Socket && body.listenerCount('data') === 0;

/** Whether a write goes straight to the network, so that nothing keeps the chunk once its callback has run. */
export const isSoleWriter = (response: ServerResponse): boolean =>
  response.write === nodeWrite && response.socket instanceof Socket;
