import type { SmbFileHandle } from '@smbdav/smb-client';
import { HIDDEN } from './entry.js';
import { concernsOneFile, ignore, toDavError } from './errors.js';
import type { Place } from './types.js';
import { stagingPath } from './work-names.js';

/** For `catch`: the server said no, as opposed to not answering. */
function refused(error: unknown): undefined {
  if (!concernsOneFile(error) && toDavError(error).status !== 507) throw error;
}

/**
 * Samba shows a symbolic link to a folder as that folder, so emptying it would empty a folder somewhere else.
 * One thing tells them apart: a file can be renamed over a link, but never over a folder.
 */
export class LinkProbe {
  readonly #beside: Place;
  #file: Promise<SmbFileHandle | undefined> | undefined;

  /** The file is made next to `beside`, the top of the tree that is being removed. */
  constructor(beside: Place) {
    this.#beside = beside;
  }

  /** Removes `path` and gives true, if it is a link. */
  async removeIfLink(path: string): Promise<boolean> {
    const { share, path: top } = this.#beside;
    this.#file ??= share.open(stagingPath(top), 'wx', { deleteOnClose: true, attributes: HIDDEN }).catch(refused);
    const file = await this.#file;
    if (!(await file?.rename(path, { overwrite: true }).then(() => true, refused))) return false;
    this.#file = undefined;
    await file?.close();
    return true;
  }

  async close(): Promise<void> {
    await this.#file?.then((file) => file?.close()).catch(ignore);
  }
}
