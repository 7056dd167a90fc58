import { ignore } from '../abort.js';
import { SmbError } from '../errors.js';
import type { OpenFile } from './open-file.js';

const MIN_WINDOW = 2 * 1024 * 1024;
const MAX_WINDOW = 16 * 1024 * 1024;

interface Slot {
  length: number;
  pieces: Promise<Buffer[]>;
  arrived: boolean;
}

export const changedError = (): SmbError => new SmbError('ESTALE', 'the file was changed while it was being read');

/**
 * Reads a range in order, with requests in flight ahead of the reader. The window grows while the reader has to
 * wait for the server and shrinks while it doesn't, so a slow reader holds little memory.
 */
export class ReadAhead {
  readonly #file: OpenFile;
  readonly #end: number;
  readonly #signal: AbortSignal | undefined;
  readonly #slots: Slot[] = [];
  #requested: number;
  #delivered: number;
  #window = MIN_WINDOW;

  constructor(file: OpenFile, start: number, end: number, signal: AbortSignal | undefined) {
    this.#file = file;
    this.#requested = start;
    this.#delivered = start;
    this.#end = end;
    this.#signal = signal;
  }

  /** The next pieces, or undefined at the end. A file that ends early is an error, never a short result. */
  async next(): Promise<Buffer[] | undefined> {
    this.#fill();
    const slot = this.#slots.shift();
    if (!slot) return undefined;
    const change = slot.arrived ? -slot.length / 4 : slot.length;
    this.#window = Math.max(MIN_WINDOW, Math.min(MAX_WINDOW, this.#window + change));
    const pieces = await slot.pieces;
    if (pieces.reduce((sum, piece) => sum + piece.length, 0) < slot.length) throw changedError();
    this.#delivered += slot.length;
    this.#fill();
    return pieces;
  }

  #fill(): void {
    while (this.#requested < this.#end && this.#requested - this.#delivered < this.#window) {
      const length = Math.min(this.#file.readSize, this.#end - this.#requested);
      const slot = { length, pieces: this.#file.read(this.#requested, length, this.#signal), arrived: false };
      slot.pieces.then(() => {
        slot.arrived = true;
      }, ignore);
      this.#slots.push(slot);
      this.#requested += length;
    }
  }
}
