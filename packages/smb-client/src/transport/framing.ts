// Direct TCP framing ([MS-SMB2] 2.1): a zero byte, a 24-bit length, and a message. The socket reads into memory
// that this class chooses, so the bulk of a large message lands in its final buffer without a copy.
import { SmbError } from '../errors.js';

/** More than any reply to what this client asks for, headers included. */
const MAX_FRAME_SIZE = 8 * 1024 * 1024 + 64 * 1024;
const SCRATCH_SIZE = 32 * 1024;
const PREFIX_SIZE = 4;
const NETBIOS_KEEP_ALIVE = 0x85;

export function framePrefix(size: number): Buffer {
  const prefix = Buffer.allocUnsafe(PREFIX_SIZE);
  prefix.writeUInt32BE(size);
  return prefix;
}

export class FrameReader {
  readonly #scratch = Buffer.allocUnsafeSlow(SCRATCH_SIZE);
  /** Bytes of an incomplete prefix, at the start of the scratch buffer. */
  #held = 0;
  #frame: Buffer | undefined;
  #filled = 0;

  /** Whether a frame has begun and not ended. */
  get midFrame(): boolean {
    return this.#frame !== undefined;
  }

  /** Where the next bytes go. */
  space(): Buffer {
    if (this.#frame) return this.#frame.subarray(this.#filled);
    return this.#held ? this.#scratch.subarray(this.#held) : this.#scratch;
  }

  /** Takes `count` bytes that were put into `space()`, and passes on each frame that they complete. */
  received(count: number, onFrame: (frame: Buffer) => void): void {
    if (this.#frame) {
      const frame = this.#frame;
      this.#filled += count;
      if (this.#filled < frame.length) return;
      this.#frame = undefined;
      onFrame(frame);
      return;
    }
    const end = this.#held + count;
    let at = 0;
    while (end - at >= PREFIX_SIZE) {
      const size = this.#scratch.readUInt32BE(at);
      at += PREFIX_SIZE;
      if (size === NETBIOS_KEEP_ALIVE * 2 ** 24) continue;
      if (size > MAX_FRAME_SIZE) throw new SmbError('EPROTO', 'the reply is not SMB2; is this the right port?');
      const frame = Buffer.allocUnsafe(size);
      this.#filled = this.#scratch.copy(frame, 0, at, Math.min(end, at + size));
      at += this.#filled;
      if (this.#filled < size) this.#frame = frame;
      else onFrame(frame);
    }
    this.#held = this.#scratch.copy(this.#scratch, 0, at, end);
  }
}
