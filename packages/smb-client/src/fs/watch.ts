import type { Abortable } from '../abort.js';
import { hasCode, isRetryable, SmbError } from '../errors.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Access, CreateOption } from '../wire/create.js';
import { changeNotifyRequest, decodeChanges } from '../wire/directory.js';
import { decodeOutput } from '../wire/info.js';
import { Status } from '../wire/status.js';
import type { OpenFile } from './open-file.js';
import { baseName, parentOf } from './path.js';
import type { Volume } from './volume.js';

/** A change in a watched folder. */
export type WatchEvent =
  | {
      /** As in `fs.watch`: `'rename'` when a name comes or goes, `'change'` otherwise. */
      eventType: 'rename' | 'change';
      /** Relative to the watched folder, with forward slashes. */
      filename: string;
      action: 'added' | 'removed' | 'modified' | 'renamedFrom' | 'renamedTo';
    }
  | {
      /** Changes were missed, because there were too many or the connection dropped. List the folder again. */
      eventType: 'overflow';
      filename: null;
      action: null;
    };

export interface WatchOptions extends Abortable {
  /** Watch the folders inside it too. */
  recursive?: boolean | undefined;
}

const ACTIONS = [undefined, 'added', 'removed', 'modified', 'renamedFrom', 'renamedTo'] as const;

const overflow = (): WatchEvent => ({ eventType: 'overflow', filename: null, action: null });

/** Ends when the handle is closed. Between requests, the server keeps the changes for the next one. */
async function* events(file: OpenFile, { recursive = false, signal }: WatchOptions): AsyncGenerator<WatchEvent> {
  for (;;) {
    const response = await file.send(changeNotifyRequest(file.id, recursive, CREDIT_SIZE), { signal });
    if (response.status === Status.NOTIFY_CLEANUP) return;
    if (response.status === Status.DELETE_PENDING) throw new SmbError('ENOENT', 'the watched folder was deleted');
    const changes = response.status === Status.NOTIFY_ENUM_DIR ? [] : decodeChanges(decodeOutput(response), recursive);
    if (changes.length === 0) yield overflow();
    for (const change of changes) {
      // The other actions are about a file's streams.
      const action = ACTIONS[change.action] ?? 'modified';
      yield { eventType: action === 'modified' ? 'change' : 'rename', filename: change.path, action };
    }
  }
}

export async function* watch(volume: Volume, path: string, options: WatchOptions): AsyncGenerator<WatchEvent> {
  const { signal } = options;
  const opening = { access: Access.READ_DATA | Access.READ_ATTRIBUTES, options: CreateOption.DIRECTORY, signal };
  // SMB watches folders only, so a file is watched through its folder.
  let only: string | undefined;
  let { file } = await volume.open(path, opening).catch((error) => {
    if (!hasCode(error, 'ENOTDIR')) throw error;
    only = baseName(path).toUpperCase();
    return volume.open(parentOf(path), opening);
  });
  try {
    for (let missed = false; ; missed = true) {
      try {
        const source = events(file, only ? { signal } : options);
        const first = source.next();
        if (missed) {
          // Only once the new request is on its way, or a change right after the caller's new listing would be lost.
          first.catch(() => {});
          yield overflow();
        }
        for (let step = await first; !step.done; step = await source.next()) {
          if (!only || (step.value.filename?.toUpperCase() ?? only) === only) yield step.value;
        }
        return;
      } catch (error) {
        if (hasCode(error, 'EBADF')) return;
        if (!isRetryable(error)) throw error;
        await file.release();
        file = (await volume.open(only ? parentOf(path) : path, opening)).file;
      }
    }
  } finally {
    await file.release(signal);
  }
}
