import type { OpenOptions, SmbFileHandle } from '@smbdav/smb-client';
import { HIDDEN } from './entry.js';
import { creationFailed, hasCode, ignore } from './errors.js';
import type { Place } from './types.js';
import { stagingPath } from './work-names.js';

/**
 * New content in a hidden file beside its target. Until `keep`, the server deletes it when its handle closes,
 * so a gateway that dies leaves nothing behind, and nobody else can open it.
 */
export class StagedFile {
  readonly place: Place;
  readonly handle: SmbFileHandle;
  readonly #openedAt = Date.now();
  readonly #doomed: Promise<boolean>;
  #state: 'temporary' | 'kept' | 'published' = 'temporary';

  /** Undefined if the user may not create, or later rename, a file in the target's folder. */
  static async create({ share, path }: Place): Promise<StagedFile | undefined> {
    const place = { share, path: stagingPath(path) };
    const open = (access: OpenOptions['access']) =>
      share.open(place.path, 'wx+', { access, share: ['read'], attributes: HIDDEN });
    try {
      // A file's creator gets every right that it asks for, unless the share's own permissions withhold some.
      const handle = await open(['delete', 'writeDacl', 'writeOwner']).catch((error) => {
        if (!hasCode(error, 'EACCES')) throw error;
        return open(['delete']);
      });
      return new StagedFile(place, handle);
    } catch (error) {
      return hasCode(error, 'EACCES') ? undefined : creationFailed(error);
    }
  }

  private constructor(place: Place, handle: SmbFileHandle) {
    this.place = place;
    this.handle = handle;
    // Unlike the flag of the same name at open, this can be taken back.
    this.#doomed = handle.setDeleteOnClose(true).then(
      () => true,
      () => false,
    );
  }

  /** The time now, by the server's clock. */
  get serverTimeMs(): number {
    return this.handle.stats.mtimeMs + (Date.now() - this.#openedAt);
  }

  /** Must have succeeded before the file is renamed, or closing it would delete the only copy. */
  async keep(): Promise<void> {
    this.#state = 'kept';
    await this.#doomed;
    await this.handle.setDeleteOnClose(false);
  }

  published(): void {
    this.#state = 'published';
  }

  /** Removes the file unless it was published. */
  async close(): Promise<void> {
    const goesByItself = this.#state === 'temporary' ? await this.#doomed : await this.#doomAgain();
    const wasLost = this.handle.closed;
    await this.handle.close().catch(ignore);
    if (this.#state === 'published' || goesByItself || wasLost) return;
    await this.place.share.unlink(this.place.path).catch(ignore);
  }

  /** The file's ACL may let nobody delete it, while the open that created it still can ([MS-FSA] 2.1.5.1.1). */
  async #doomAgain(): Promise<boolean> {
    if (this.#state === 'published' || this.handle.closed) return false;
    try {
      // A rename may succeed unheard, so the file must be seen to have its staging name.
      await this.place.share.stat(this.place.path);
      await this.handle.setDeleteOnClose(true);
      return true;
    } catch {
      return false;
    }
  }
}
