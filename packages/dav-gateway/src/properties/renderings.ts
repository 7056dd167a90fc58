// The metadata cache gives every request within a second the very same batches of entries. Turning them into XML is
// most of such a request's work, so the bytes are kept with the batch, and are never older than it is.
import type { Entry } from '../storage/entry.js';

type Batch = readonly Entry[];

const MAX_LENGTH = 1024 * 1024;
/** Once this much has been kept, all is dropped, which bounds memory without tracking what has been collected. */
const BUDGET = 16 * MAX_LENGTH;

const seen = new WeakSet<Batch>();
let kept = new WeakMap<Batch, { key: string; bytes: Buffer | undefined }>();
let spent = 0;

function renderAll(batch: Batch, render: (entry: Entry) => string): Buffer | undefined {
  let xml = '';
  for (const entry of batch) {
    xml += render(entry);
    if (xml.length > MAX_LENGTH) return undefined;
  }
  return Buffer.from(xml);
}

/**
 * The XML of a batch that is being served again, or undefined if the caller had better stream it. `key` must stand
 * for everything besides the entry that `render` depends on.
 */
export function reuseRendering(batch: Batch, key: string, render: (entry: Entry) => string): Buffer | undefined {
  if (!seen.has(batch)) return void seen.add(batch);
  const known = kept.get(batch);
  if (known?.key === key) return known.bytes;
  const bytes = renderAll(batch, render);
  const size = key.length + (bytes?.length ?? 0);
  if (spent + size > BUDGET) [kept, spent] = [new WeakMap(), 0];
  spent += size;
  kept.set(batch, { key, bytes });
  return bytes;
}
