import { ignore } from '../abort.js';
import { SmbError } from '../errors.js';
import type { OpenFile } from './open-file.js';
import { primeServer } from './prime.js';
import { ReadWindow } from './read-window.js';

interface Slot {
  length: number;
  pieces: Promise<Buffer[]>;
  /** How long the read took, once it has arrived. */
  ms: number | undefined;
}

export const changedError = (): SmbError => new SmbError('ESTALE', 'the file was changed while it was being read');

/** Reads a range in order, with requests in flight ahead of the reader. */
export class ReadAhead {
  readonly #file: OpenFile;
  readonly #end: number;
  readonly #signal: AbortSignal | undefined;
  readonly #slots: Slot[] = [];
  readonly #window = new ReadWindow();
  #requested: number;
  #delivered: number;

  constructor(file: OpenFile, start: number, end: number, signal: AbortSignal | undefined) {
    this.#file = file;
    this.#requested = start;
    this.#delivered = start;
    this.#end = end;
    this.#signal = signal;
    primeServer(file, end - start, Math.max(end, file.info.size));
  }

  /** The next pieces, or undefined at the end. A file that ends early is an error, never a short result. */
  async next(): Promise<Buffer[] | undefined> {
    this.#fill();
    const slot = this.#slots.shift();
    if (!slot) return undefined;
    const awaited = slot.ms === undefined;
    const pieces = await slot.pieces;
    this.#window.update(slot.length, slot.ms ?? 0, awaited);
    if (pieces.reduce((sum, piece) => sum + piece.length, 0) < slot.length) throw changedError();
    this.#delivered += slot.length;
    this.#fill();
    return pieces;
  }

  #fill(): void {
    while (this.#requested < this.#end && this.#requested - this.#delivered < this.#window.size) {
      const length = Math.min(this.#file.readSize, this.#end - this.#requested);
      const started = performance.now();
      const slot: Slot = { length, pieces: this.#file.read(this.#requested, length, this.#signal), ms: undefined };
      slot.pieces.then(() => {
        slot.ms = performance.now() - started;
      }, ignore);
      this.#slots.push(slot);
      this.#requested += length;
    }
  }
}
