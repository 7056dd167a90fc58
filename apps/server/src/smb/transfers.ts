import { randomBytes } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { SmbShare } from '@smbdav/smb-client';
import { CommandError } from '../messages.js';
import { Progress } from './progress.js';

/** `local` may be `-`. A failed download leaves an existing local file as it was. */
export async function download(share: SmbShare, remote: string, local: string, signal: AbortSignal): Promise<void> {
  const progress = new Progress();
  const copyTo = (target: Writable) => {
    const source = share.createReadStream(remote).once('open', ({ size }) => {
      progress.total = size;
    });
    return pipeline(source, (chunks) => progress.count(chunks), target, { signal, end: target !== process.stdout });
  };

  const existing = local === '-' ? undefined : await stat(local).catch(() => undefined);
  if (local === '-') {
    await copyTo(process.stdout);
  } else if (existing && !existing.isFile()) {
    // /dev/null or a pipe.
    await copyTo(createWriteStream(local));
  } else {
    const target = existing ? await realpath(local) : local;
    const partial = join(dirname(target), `.smbdav-${randomBytes(6).toString('hex')}`);
    const file = await open(partial, 'wx', existing?.mode).catch((error) => {
      throw new CommandError(`cannot write in the local folder ${dirname(target)}: ${error.code}`);
    });
    try {
      await copyTo(file.createWriteStream());
      await rename(partial, target);
    } catch (error) {
      await rm(partial, { force: true });
      throw error;
    }
  }
  progress.report(`got ${remote} as ${local}`);
}

/** `local` may be `-`. The remote file is touched only once the local one has proved readable. */
export async function upload(share: SmbShare, local: string, remote: string, signal: AbortSignal): Promise<void> {
  const progress = new Progress();
  const file = local === '-' ? undefined : await open(local);
  try {
    const stats = await file?.stat();
    if (stats?.isDirectory()) throw new CommandError(`${local} is a folder`);
    progress.total = stats?.size;
    const source = file?.createReadStream({ highWaterMark: 1 << 20 }) ?? process.stdin;
    await pipeline(source, (chunks) => progress.count(chunks), share.createWriteStream(remote), { signal });
  } finally {
    await file?.close();
  }
  progress.report(`put ${local} as ${remote}`);
}
