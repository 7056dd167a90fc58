// The several ways in which `node:fs` lets a caller spell FileHandle's read and write.
import type { Abortable } from '../abort.js';
import { SmbError, wholeNumber } from '../errors.js';
import { toBuffer, withEncoding } from './whole-file.js';

export interface SliceOptions extends Abortable {
  /** Where in the buffer to start. By default 0. */
  offset?: number | null | undefined;
  /** By default, the rest of the buffer. */
  length?: number | null | undefined;
  /** Where in the file to start. By default the handle's current position, which then moves on. */
  position?: number | bigint | null | undefined;
}

interface ParsedTransfer extends Abortable {
  /** What the caller gets back. */
  buffer: unknown;
  slice: Buffer;
  position: number | undefined;
}

const DEFAULT_READ_SIZE = 16 * 1024;

export function toPosition(position: SliceOptions['position']): number | undefined {
  return position === null || position === undefined || Number(position) === -1
    ? undefined
    : wholeNumber('position', position);
}

export function toBuffers(buffers: readonly unknown[]): Buffer[] {
  if (Array.isArray(buffers) && buffers.every(ArrayBuffer.isView)) return buffers.map((buffer) => toBuffer(buffer));
  throw new SmbError('EINVAL', 'buffers must be an array of Buffers, typed arrays or DataViews');
}

export function parseTransfer(direction: 'read' | 'write', [first, second, third, fourth]: unknown[]): ParsedTransfer {
  if (direction === 'write' && typeof first === 'string') {
    const slice = toBuffer(first, withEncoding(third as BufferEncoding).encoding);
    return { buffer: first, slice, position: toPosition(second as number) };
  }
  let buffer = first;
  let options = (
    second && typeof second === 'object' ? second : { offset: second, length: third, position: fourth }
  ) as SliceOptions;
  if (direction === 'read' && !ArrayBuffer.isView(first) && typeof (first ?? {}) === 'object') {
    options = first ?? {};
    buffer = (options as { buffer?: unknown }).buffer ?? Buffer.alloc(DEFAULT_READ_SIZE);
  }
  if (!ArrayBuffer.isView(buffer)) throw new SmbError('EINVAL', 'buffer must be a Buffer, a typed array or a DataView');
  const offset = wholeNumber('offset', options.offset ?? 0);
  const length = wholeNumber('length', options.length ?? Math.max(0, buffer.byteLength - offset));
  if (offset + length > buffer.byteLength) throw new SmbError('EINVAL', 'offset and length reach past the buffer');
  const slice = toBuffer(buffer).subarray(offset, offset + length);
  return { buffer, slice, position: toPosition(options.position), signal: options.signal };
}
