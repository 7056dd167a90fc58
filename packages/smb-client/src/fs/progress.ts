import type { Abortable } from '../abort.js';

/** How far a transfer has come, in bytes that the server has sent or taken. */
export interface Progress {
  transferred: number;
  /** Absent if the size is not known ahead, as when writing from a stream. */
  total?: number | undefined;
}

export interface Transfer extends Abortable {
  /** Called after each piece of the transfer. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

/** Gives a function to call with the size of each piece. */
export function counter({ onProgress }: Transfer, total?: number): (size: number) => void {
  let transferred = 0;
  return (size) => {
    transferred += size;
    onProgress?.({ transferred, total });
  };
}
