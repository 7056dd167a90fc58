// Samba allocates a buffer for each read and write, and glibc gives freed memory back to the system once there is twice
// as much as the largest block that it has seen. Faulting it in again is most of the server's work in a transfer. One
// large read past the end of a file moves no data, and raises that threshold for as long as the connection lasts.
import { ignore } from '../abort.js';
import { free } from '../memory.js';
import type { Session } from '../session/session.js';
import { readRequest } from '../wire/io.js';
import type { OpenFile } from './open-file.js';

const LARGEST_READ = 8 * 1024 * 1024;

const primed = new WeakSet<Session>();

/** Call it when `size` bytes are to be moved, or have been. `end` is at or past the end of the file. */
export function primeServer(file: OpenFile, size: number, end: number): void {
  const { session } = file.tree;
  if (size <= LARGEST_READ || !file.readable || primed.has(session)) return;
  primed.add(session);
  file.send(readRequest(file.id, end, LARGEST_READ)).catch(ignore);
  // The same goes for this process. The block is never touched, so it takes no memory.
  free(Buffer.allocUnsafeSlow(2 * LARGEST_READ));
}
