import { finished } from 'node:stream/promises';
import type { SmbFileHandle, SmbStats } from '@smbdav/smb-client';
import { unsatisfiable } from '../protocol/range.js';
import { toEntry } from './entry.js';
import { ignore } from './errors.js';
import { baseName } from './location.js';
import { type Replacement, replaceFile } from './replace.js';
import { StagedFile } from './staged-file.js';
import type { Place, Upload, WriteGuard, Written } from './types.js';

/** Gives the offset after the last byte, once the server has taken them all. */
async function pour(body: Upload['body'], file: SmbFileHandle, start: number): Promise<number> {
  if (Buffer.isBuffer(body)) {
    if (body.length > 0) await file.write(body, 0, body.length, start);
    return start + body.length;
  }
  const sink = file.createWriteStream({ start, autoClose: false });
  const done = finished(sink);
  done.catch(ignore);
  let end = start;
  try {
    for await (const chunk of body) {
      end += chunk.length;
      // The chunk is good only until the next is asked for, so it must not wait in the stream.
      if (await new Promise((resolve) => sink.write(chunk, resolve))) break;
    }
    sink.end();
    await done;
  } finally {
    sink.destroy();
  }
  return end;
}

export async function upload(place: Place, { body, offset, mtimeMs }: Upload, guard: WriteGuard): Promise<Written> {
  const check = async (current: SmbStats | undefined) => {
    await guard.check(current && toEntry(baseName(place.path), current));
    if (offset && !current) throw unsatisfiable(0, 'The file to be continued does not exist.');
  };
  const commit = (fill: Replacement['fill'], staged?: StagedFile) =>
    guard.exclusive(() => replaceFile(place, { check, fill, mtimeMs }, staged));

  if (offset !== undefined) {
    return commit(async (file, current) => {
      if (current && current !== file) await file.copyFrom(current);
      return Math.max(await pour(body, file, offset), current?.stats.size ?? 0);
    });
  }
  if (Buffer.isBuffer(body)) return commit((file) => pour(body, file, 0));

  // A long upload holds nothing but its own file. The target is checked before it, and again at the end.
  const existing = await guard.preview();
  const staged = await StagedFile.create(place);
  if (!staged) return commit((file) => pour(body, file, 0));
  try {
    const size = await pour(body, staged.handle, 0);
    if (existing) await staged.handle.sync();
    return await commit(async () => size, staged);
  } finally {
    await staged.close();
  }
}
