import { tell } from '../messages.js';

const REDRAW_MS = 100;
const ERASE_LINE = '\r\x1b[K';

function amount(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power && 1)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

/** Counts a transfer's bytes, and draws a bar if standard error is a terminal. */
export class Progress {
  readonly #started = performance.now();
  #drawn = -Infinity;
  #bytes = 0;
  total: number | undefined;

  get #rate(): string {
    return `${amount((this.#bytes * 1000) / Math.max(performance.now() - this.#started, 1))}/s`;
  }

  /** A stage for `pipeline`. */
  async *count(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of source) {
        this.#bytes += chunk.length;
        if (process.stderr.isTTY && performance.now() - this.#drawn >= REDRAW_MS) this.#draw();
        yield chunk;
      }
    } finally {
      if (this.#drawn >= 0) process.stderr.write(ERASE_LINE);
    }
  }

  #draw(): void {
    this.#drawn = performance.now();
    let line = `${amount(this.#bytes)}  ${this.#rate}`;
    if (this.total) {
      const part = Math.min(this.#bytes / this.total, 1);
      const width = Math.max(5, Math.min(40, (process.stderr.columns || 80) - 36));
      line = `[${'#'.repeat(Math.round(part * width)).padEnd(width)}] ${Math.floor(part * 100)}%  ${line}`;
    }
    process.stderr.write(ERASE_LINE + line);
  }

  report(what: string): void {
    tell(`${what}: ${this.#bytes} bytes, ${this.#rate}`);
  }
}
