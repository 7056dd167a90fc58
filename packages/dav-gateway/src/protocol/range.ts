// Range and Content-Range, RFC 9110 section 14.
import { DavError } from '../errors.js';

export const MAX_RANGES = 100;

/** Both ends are included. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

export const lengthOf = ({ start, end }: ByteRange) => end - start + 1;

export const unsatisfiable = (size: number, message: string) =>
  new DavError(416, message, { headers: { 'content-range': `bytes */${size}` } });

/** Overlapping ranges are merged, so no answer is larger than the file. Others keep the order asked for. */
function withoutOverlaps(ranges: ByteRange[]): ByteRange[] {
  const merged: ByteRange[] = [];
  for (const range of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = merged.at(-1);
    if (!last || range.start > last.end) merged.push(range);
    else merged[merged.length - 1] = { start: last.start, end: Math.max(last.end, range.end) };
  }
  return merged.length === ranges.length ? ranges : merged;
}

/** The ranges to send, or undefined if the header is to be ignored. Throws 416 if none can be sent. */
export function parseRange(header: string, size: number): ByteRange[] | undefined {
  const specs = /^bytes\s*=(.*)$/i
    .exec(header)?.[1]
    ?.split(',')
    .map((spec) => spec.trim())
    .filter(Boolean);
  if (!specs?.length) return undefined;
  if (specs.length > MAX_RANGES) throw unsatisfiable(size, `A request is limited to ${MAX_RANGES} ranges.`);
  const ranges: ByteRange[] = [];
  for (const spec of specs) {
    const [, first, last] = /^(\d*)-(\d*)$/.exec(spec) ?? [];
    if (!first && !last) return undefined;
    if (first && last && Number(last) < Number(first)) return undefined;
    // The last bytes of an empty file are satisfiable, yet no Content-Range can express them.
    if (!first && size === 0 && Number(last) > 0) return undefined;
    const start = first ? Number(first) : Math.max(0, size - Number(last));
    const end = first && last ? Math.min(Number(last), size - 1) : size - 1;
    if (start <= end) ranges.push({ start, end });
  }
  if (ranges.length === 0) throw unsatisfiable(size, 'The range lies beyond the end of the file.');
  return withoutOverlaps(ranges);
}

/** The Content-Range of a PUT. One that is not understood must fail: ignoring it would replace the file with a part. */
export function parseContentRange(header: string): ByteRange {
  const [, first, last, total] = /^bytes[ =](\d+)-(\d+)\/(\d+|\*)$/i.exec(header.trim()) ?? [];
  const [start, end] = [Number(first), Number(last)];
  if (!Number.isSafeInteger(end + 1) || start > end || end >= Number(total)) {
    throw new DavError(400, 'Content-Range must have the form "bytes first-last/total".');
  }
  return { start, end };
}
