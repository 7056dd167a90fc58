// One user's view of the file servers, for the length of one request. Each call is a whole intention.
import { once } from 'node:events';
import type { SmbShare, SmbStats } from '@smbdav/smb-client';
import type { Identity } from '../auth/authenticator.js';
import { nameTaken } from '../errors.js';
import { type Entry, toEntry } from './entry.js';
import { creationFailed, hasCode, ifMissing, ignore, leaveOut } from './errors.js';
import { FolderListing } from './listing.js';
import { baseName, type Location, locationIn, type ServerAddress, type ShareAddress } from './location.js';
import { applyPatch, type Patch } from './patch.js';
import type { Session, SessionPool } from './pool.js';
import { remove } from './remove.js';
import { findSetAside } from './set-aside.js';
import { findLongNames, findSpelling, hasOtherForms, listedFileName } from './spelling.js';
import { despiteSwaps } from './swap-log.js';
import { sweep } from './sweep.js';
import { findProperties, ifUnsupported } from './traits.js';
import { copy, move } from './transfer.js';
import type {
  Change,
  Check,
  Download,
  Failure,
  Hold,
  Listing,
  MetadataReader,
  OpenFile,
  Place,
  Quota,
  TransferOptions,
  Transferred,
  Upload,
  WriteGuard,
  Written,
} from './types.js';
import { upload } from './upload.js';

/** Told of every change, before the client is. It must not throw. */
export type ChangeListener = (change: Change) => void | Promise<void>;

const nameOf = ({ share, path }: Location) => baseName(path) || share.name;

const entryAt = (location: Location, stats: SmbStats) => toEntry(nameOf(location), stats);

function ifFolder(error: unknown): undefined {
  if (!hasCode(error, 'EISDIR')) throw error;
}

export class Storage implements MetadataReader {
  readonly identity: Identity;
  readonly #pool: SessionPool;
  readonly #onChange: ChangeListener;
  readonly #sessions = new Map<string, Session>();

  constructor(pool: SessionPool, identity: Identity, onChange: ChangeListener) {
    this.#pool = pool;
    this.identity = identity;
    this.#onChange = onChange;
  }

  /** The same view, for work that outlasts the request. It has a `close` of its own. */
  fork(): Storage {
    return new Storage(this.#pool, this.identity, this.#onChange);
  }

  close(): void {
    for (const session of this.#sessions.values()) session.release();
    this.#sessions.clear();
  }

  /** The names of the disk shares that the server shows to this user. */
  async listShares(server: ServerAddress): Promise<string[]> {
    const shares = await (await this.#session(server).client).listShares();
    return shares.filter(({ type, hidden }) => type === 'disk' && !hidden).map(({ name }) => name);
  }

  /** Connects to the share, and finds the Unicode form that the path has there. */
  async locate(address: ShareAddress, path: string): Promise<Location> {
    const share = await this.#share(address);
    return locationIn(address, hasOtherForms(path) ? await findSpelling(share, path) : path);
  }

  async withLongNames(location: Location): Promise<Location> {
    return locationIn(location.share, await findLongNames(await this.#place(location)));
  }

  async stat(location: Location): Promise<Entry | undefined> {
    const { share, path } = await this.#place(location);
    const stats = await despiteSwaps(path, () => share.stat(path)).catch(ifMissing);
    return stats && entryAt(location, stats);
  }

  async list(location: Location): Promise<Listing | undefined> {
    return FolderListing.open(await this.#place(location), nameOf(location), (path) => {
      void this.fork().#sweep(locationIn(location.share, path));
    });
  }

  /** Gives a missing name back to what a crash left set aside. True if the name is worth another look. */
  async restore(location: Location): Promise<boolean> {
    const found = await findSetAside(await this.#place(location));
    if (!found) return false;
    const { aside, original } = found;
    const [from, destination] = [locationIn(location.share, aside), locationIn(location.share, original)];
    await this.#change({ action: 'move', location: from, destination }, ({ share }) =>
      share.rename(aside, original, { overwrite: false }),
    ).catch(leaveOut);
    return true;
  }

  /** How the server spells a file's name, which a request may have given in another case. */
  async listedFileName(location: Location): Promise<string | undefined> {
    return listedFileName(await this.#place(location));
  }

  async properties({ share: address, path }: Location): Promise<Buffer | undefined> {
    const share = await this.#share(address);
    return findProperties(await despiteSwaps(path, () => share.getExtendedAttributes(path)).catch(ifUnsupported));
  }

  async quota({ share, path }: Location): Promise<Quota> {
    const { bsize, blocks, bfree, bavail } = await (await this.#share(share)).statfs(path);
    return { available: bavail * bsize, used: (blocks - bfree) * bsize };
  }

  /** Starts reading a whole file. Undefined for a folder. */
  async download(location: Location): Promise<Download | undefined> {
    const share = await this.#share(location.share);
    return despiteSwaps(location.path, async () => {
      const content = share.createReadStream(location.path);
      // A later error stays in the stream for its reader to find.
      content.on('error', ignore);
      const [stats] = await once(content, 'open');
      return { entry: entryAt(location, stats), content };
    }).catch(ifFolder);
  }

  /** Undefined for a folder. */
  async open(location: Location): Promise<OpenFile | undefined> {
    const { share, path } = await this.#place(location);
    const file = await despiteSwaps(path, () => share.open(path, 'r', { type: 'file' })).catch(ifFolder);
    if (!file) return undefined;
    return {
      entry: entryAt(location, file.stats),
      read: (range) => file.createReadStream({ ...range, autoClose: false }),
      close: () => file.close().catch(ignore),
    };
  }

  /** Like `stat`, but fails unless the user may write there and, for a file, nobody else is doing so. */
  async statForWriting(location: Location): Promise<Entry | undefined> {
    const share = await this.#share(location.share);
    const handle = await share
      .open(location.path, 'r+', { share: ['read'] })
      .catch((error) => {
        if (!hasCode(error, 'EISDIR')) throw error;
        return share.open(location.path, 'none', { access: ['write'], type: 'directory' });
      })
      .catch(ifMissing);
    await handle?.close();
    return handle && entryAt(location, handle.stats);
  }

  async hold({ share, path }: Location): Promise<Hold> {
    // Asking only to read lets in even those readers who refuse to share with a writer.
    const file = await (await this.#share(share)).open(path, 'r', { share: ['read'], type: 'file' });
    return {
      get lost() {
        return file.closed;
      },
      close: () => file.close().catch(ignore),
    };
  }

  write(location: Location, content: Upload, guard: WriteGuard): Promise<Written> {
    return this.#change({ action: 'write', location }, (place) => upload(place, content, guard));
  }

  /** Creates an empty file, unless the name is taken. */
  createFile(location: Location): Promise<void> {
    return this.#change({ action: 'write', location }, async ({ share, path }) => {
      await (await share.open(path, 'wx').catch(creationFailed)).close();
    });
  }

  createFolder(location: Location): Promise<void> {
    return this.#change({ action: 'mkdir', location }, async ({ share, path }) => {
      try {
        await share.mkdir(path);
      } catch (error) {
        // A read-only share denies access before it looks whether the name exists.
        const taken = hasCode(error, 'EEXIST') || (hasCode(error, 'EACCES') && (await share.stat(path).catch(ignore)));
        if (taken) throw nameTaken();
        creationFailed(error);
      }
    });
  }

  /** Gives the members that could not be removed. */
  async remove(location: Location, check: Check): Promise<readonly Failure[]> {
    const { failures } = await this.#change({ action: 'delete', location }, async (place) => ({
      failures: await remove(place, (stats) => check(entryAt(location, stats))),
    }));
    return failures;
  }

  copy(
    location: Location,
    destination: Location,
    options: TransferOptions & { members: boolean },
  ): Promise<Transferred> {
    return this.#change({ action: 'copy', location, destination }, async (from) =>
      copy(from, await this.#place(destination), options),
    );
  }

  move(location: Location, destination: Location, options: TransferOptions): Promise<Transferred> {
    const respelling = location.key === destination.key;
    return this.#change({ action: 'move', location, destination }, async (from) =>
      move(from, await this.#place(destination), { ...options, respelling }),
    );
  }

  /** Changes attributes, times and dead properties, as `plan` decides from the present state. */
  patch(location: Location, plan: (current: Entry) => Promise<Patch>): Promise<void> {
    return this.#change({ action: 'proppatch', location }, async (place) => {
      const stats = await place.share.stat(place.path);
      await applyPatch(place, stats, await plan(entryAt(location, stats)));
    });
  }

  /** Every change passes through here. */
  async #change<T>(change: Change, act: (place: Place) => Promise<T>): Promise<T> {
    let error: unknown;
    try {
      const result = await act(await this.#place(change.location));
      error = (result as Partial<Transferred> | undefined)?.failures?.[0]?.error;
      return result;
    } catch (thrown) {
      error = thrown;
      throw thrown;
    } finally {
      await this.#onChange({ ...change, error });
    }
  }

  /** Runs in the background, on a fork. */
  async #sweep(location: Location): Promise<void> {
    await this.#place(location).then(sweep).catch(ignore);
    this.close();
  }

  #session(server: ServerAddress): Session {
    let session = this.#sessions.get(server.key);
    if (!session) {
      session = this.#pool.acquire(server, this.identity);
      this.#sessions.set(server.key, session);
    }
    return session;
  }

  #share(address: ShareAddress): Promise<SmbShare> {
    return this.#session(address.server).share(address);
  }

  async #place({ share, path }: Location): Promise<Place> {
    return { share: await this.#share(share), path };
  }
}
