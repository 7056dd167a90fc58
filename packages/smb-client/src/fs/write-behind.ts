import { CREDIT_SIZE } from '../transport/credits.js';
import type { OpenFile } from './open-file.js';
import { primeServer } from './prime.js';

const WINDOW = 8 * 1024 * 1024;
/** How long a block may wait to be filled. A request costs both ends about as much as 200 KiB of its data do. */
const LINGER_MS = 5;

interface WriterOptions {
  signal?: AbortSignal | undefined;
  /** The server has taken this many more bytes. */
  onWritten: (size: number) => void;
  onError?: (error: unknown) => void;
}

/**
 * Writes a sequence of chunks, with a window of requests in flight behind the writer. Small chunks gather into
 * large requests. The first failure is thrown by every later call.
 */
export class WriteBehind {
  readonly #file: OpenFile;
  readonly #options: WriterOptions;
  readonly #spareBlocks: Buffer[] = [];
  #position: number;
  #block: Buffer | undefined;
  #filled = 0;
  /** Memory that requests in flight hold. */
  #inFlight = 0;
  #failure: { error: unknown } | undefined;
  #linger: NodeJS.Timeout | undefined;
  #sent = 0;
  #wake: (() => void) | undefined;

  constructor(file: OpenFile, position: number, options: WriterOptions) {
    this.#file = file;
    this.#position = position;
    this.#options = options;
  }

  /** Copies the chunk, since its owner may reuse it as soon as this resolves, long before the server answers. */
  async write(chunk: Buffer): Promise<void> {
    for (let done = 0; done < chunk.length; ) {
      while (this.#inFlight >= WINDOW && !this.#failure) await this.#change();
      this.#check();
      if (this.#sent === 0 && !this.#block && chunk.length - done <= CREDIT_SIZE) {
        // All that a small file may ever need, so no block is allocated for it.
        this.#send(Buffer.from(chunk.subarray(done)));
        return;
      }
      this.#block ??= this.#spareBlocks.pop() ?? Buffer.allocUnsafeSlow(this.#file.writeSize);
      const copied = chunk.copy(this.#block, this.#filled, done);
      this.#filled += copied;
      done += copied;
      if (this.#filled === this.#block.length) this.#sendBlock();
      else if (this.#inFlight === 0) this.#sendBlockSoon();
    }
  }

  /** Writes without a copy, and waits until the server has it all. */
  async writeAll(data: Buffer): Promise<void> {
    this.#sendBlock();
    for (let done = 0, size = this.#file.writeSize; done < data.length; done += size) {
      while (this.#inFlight >= WINDOW && !this.#failure) await this.#change();
      if (this.#failure) break;
      this.#send(data.subarray(done, done + size));
    }
    await this.drain();
  }

  /** Waits until the server has answered for every byte. */
  async drain(): Promise<void> {
    this.#sendBlock();
    while (this.#inFlight > 0) await this.#change();
    this.#check();
  }

  #check(): void {
    if (this.#failure) throw this.#failure.error;
  }

  #change(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  #sendBlockSoon(): void {
    if (this.#block) this.#linger ??= setTimeout(() => this.#sendBlock(), LINGER_MS);
  }

  #sendBlock(): void {
    clearTimeout(this.#linger);
    this.#linger = undefined;
    const block = this.#block;
    if (!block || this.#failure) return;
    this.#send(block.subarray(0, this.#filled), block);
    this.#block = undefined;
    this.#filled = 0;
  }

  #send(data: Buffer, block?: Buffer): void {
    const held = (block ?? data).length;
    const written = this.#file.write(this.#position, data, this.#options.signal);
    this.#sent += data.length;
    this.#position += data.length;
    // A server may take requests out of order, so this is past all that will be written before it is answered.
    primeServer(this.#file, this.#sent, Math.max(this.#position, this.#file.info.size) + 8 * WINDOW);
    this.#inFlight += held;
    written
      .then(() => {
        if (block) this.#spareBlocks.push(block);
        this.#options.onWritten(data.length);
      })
      .catch((error) => {
        if (!this.#failure) this.#options.onError?.(error);
        this.#failure ??= { error };
      })
      .then(() => {
        this.#inFlight -= held;
        if (this.#inFlight === 0) this.#sendBlockSoon();
        this.#wake?.();
      });
  }
}
