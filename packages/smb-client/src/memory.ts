// A megabyte that a transfer leaves to the garbage collector costs more than receiving it did: the collector runs for
// it, and its pages go back to the system only to be faulted in again. Memory that is freed at once is reused warm.
import { MessageChannel } from 'node:worker_threads';

/** Smaller buffers are cheap to collect. */
const WORTH_FREEING = 32 * 1024;
/** Room for the headers of one READ response, encrypted and padded, and too little for a second response. */
const MAX_HEADERS = 140;

/** What is transferred to a closed port is dropped. Node 20 has no other way to detach an ArrayBuffer. */
const drain = new MessageChannel().port1;
drain.close();

/**
 * Frees a buffer's memory and leaves it empty, unless other data shares that memory. Nothing may use the buffer any
 * more, and above all no write to a socket may be under way from it.
 */
export function free({ buffer, length }: Buffer): void {
  if (length >= WORTH_FREEING && buffer.byteLength - length <= MAX_HEADERS)
    drain.postMessage(null, [buffer as ArrayBuffer]);
}
