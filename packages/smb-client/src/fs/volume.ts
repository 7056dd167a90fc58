// A share as the fs functions see it: paths go in, open files come out. DFS links, symbolic links and dropped
// connections are dealt with here, once, for all of them.
import { type Abortable, ignore } from '../abort.js';
import { isRetryable, SmbError } from '../errors.js';
import { dfsPath, type Location, loopError, MAX_REDIRECTS, sameShare } from '../session/referrals.js';
import type { Route, Router } from '../session/router.js';
import {
  Access,
  type Created,
  type CreateParameters,
  closeRequest,
  createRequest,
  Disposition,
  decodeCreate,
} from '../wire/create.js';
import { assertSuccess, RELATED_FILE, type Request, type Response } from '../wire/message.js';
import { decodeSymlinkError } from '../wire/redirects.js';
import { Status, statusError } from '../wire/status.js';
import { closeIfOpen, sendCompound } from './compound.js';
import { OpenFile } from './open-file.js';
import type { Operation } from './operations.js';
import { baseName, join, parentOf } from './path.js';
import { followSymlink } from './symlink.js';

export interface Opening extends CreateParameters, Abortable {
  /** Requests to send along with the CREATE, each for at most 64 KiB. */
  follow?: (fileId: Buffer, location: Location) => Request[];
}

interface Outcome {
  route: Route;
  created: Created;
  /** To the requests that followed. */
  responses: Response[];
  changes: boolean;
}

const MAX_RETRIES = 2;

/** Repeats work that changes nothing, or had not begun to, when its connection drops. */
export async function retrying<T>(work: () => Promise<T>): Promise<T> {
  for (let retries = 0; ; retries++) {
    try {
      return await work();
    } catch (error) {
      if (!isRetryable(error) || retries === MAX_RETRIES) throw error;
    }
  }
}

// Samba may answer not-found where Windows says PATH_NOT_COVERED.
const MAYBE_DFS_LINK = new Set([Status.PATH_NOT_COVERED, Status.OBJECT_PATH_NOT_FOUND, Status.OBJECT_NAME_NOT_FOUND]);

export const crossDevice = (): SmbError => new SmbError('EXDEV', 'a DFS link puts the two paths on different shares');

export class Volume {
  readonly #router: Router;
  readonly #root: Location;
  readonly #files = new Set<OpenFile>();
  #closed = false;

  constructor(router: Router, root: Location) {
    this.#router = router;
    this.#root = root;
  }

  get host(): string {
    return this.#root.host;
  }

  /** Opens a file, which the caller must close. */
  async open(path: string, opening: Opening): Promise<{ file: OpenFile; responses: Response[] }> {
    const { route, created, responses, changes } = await this.#create(path, opening, false);
    const file = new OpenFile(route, created, opening.access, changes, this.#forget);
    file.readable = (opening.access & Access.READ_DATA) !== 0;
    this.#files.add(file);
    if (!this.#closed) return { file, responses };
    await file.release();
    throw new SmbError('EBADF', 'the share is closed');
  }

  /** Opens a file, sends what follows, and closes it. The last response is the CLOSE's. */
  visit(path: string, opening: Opening): Promise<Outcome> {
    return this.#create(path, opening, true);
  }

  /** Carries out one operation on a path. */
  async run<T>(path: string, operation: Operation<T>, opening: Partial<Opening> = {}): Promise<T> {
    const follow = (fileId: Buffer) => [operation.request(fileId)];
    const { responses, changes } = await this.visit(path, { access: operation.access, ...opening, follow });
    const [response, closed] = responses as [Response, Response];
    const result = operation.decode(response);
    if (changes) assertSuccess(closed);
    return result;
  }

  /** A path as the share at `beside` knows it, for a rename. */
  pathBeside(beside: Location, path: string): string {
    const location = this.#router.locate(this.#locationOf(path));
    if (!sameShare(location, beside)) throw crossDevice();
    return location.path;
  }

  /** The same, after asking where the path's folder is. That follows symbolic links, and renews DFS referrals. */
  async lookUpBeside(beside: Location, path: string, signal: AbortSignal | undefined): Promise<string> {
    const { location } = (await this.visit(parentOf(path), { access: Access.READ_ATTRIBUTES, signal })).route;
    if (!sameShare(location, beside)) throw crossDevice();
    return join(location.path, baseName(path));
  }

  /** Whether the path is known to be a DFS link. Opening it opens the link's target, which may be any folder. */
  isDfsLink(path: string): boolean {
    const own = this.#router.locate(this.#locationOf(path));
    const parent = this.#router.locate(this.#locationOf(parentOf(path)));
    return !sameShare(own, parent) || own.path !== join(parent.path, baseName(path));
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#files].map((file) => file.close().catch(ignore)));
  }

  readonly #forget = (file: OpenFile): void => {
    this.#files.delete(file);
  };

  #locationOf(path: string): Location {
    const { host, share, path: folder } = this.#root;
    return { host, share, path: join(folder, path) };
  }

  async #create(path: string, opening: Opening, close: boolean): Promise<Outcome> {
    const { signal } = opening;
    let start = this.#locationOf(path);
    for (let hops = 0, retries = 0; hops < MAX_REDIRECTS; hops++) {
      let route: Route | undefined;
      let all: Response[];
      let changes = false;
      try {
        route = await this.#router.route(start, signal);
        const { tree, location } = route;
        const create = createRequest(tree.dfs ? dfsPath(location) : location.path, opening, tree.dfs);
        const follow = (fileId: Buffer) => {
          const requests = opening.follow?.(fileId, location) ?? [];
          // The real id is asked for only once the CREATE has been answered; if that made a change, no retry is safe.
          if (fileId !== RELATED_FILE && (changes || create.changes)) retries = MAX_RETRIES;
          changes = Boolean(create.changes) || requests.some((request) => request.changes);
          return close ? [...requests, closeRequest(fileId)] : requests;
        };
        all = await sendCompound(tree, { create, follow, signal });
      } catch (error) {
        if (!isRetryable(error) || retries++ >= MAX_RETRIES) throw error;
        continue;
      }

      const first = all[0] as Response;
      if (first.status === Status.SUCCESS) {
        try {
          return { route, created: decodeCreate(first), responses: all.slice(1), changes };
        } catch (error) {
          if (!close) await closeIfOpen(route.tree, all).catch(ignore);
          throw error;
        }
      }
      if (first.status === Status.FILE_IS_A_DIRECTORY && opening.disposition === Disposition.CREATE) {
        throw statusError(first.status, { code: 'EEXIST', reason: 'a directory of this name exists' });
      }
      if (first.status === Status.STOPPED_ON_SYMLINK) {
        start = followSymlink(route.location, decodeSymlinkError(first));
      } else if (!(await this.#referred(route, first.status, signal))) {
        const denied = first.status === Status.OBJECT_NAME_NOT_FOUND && opening.access & route.tree.hiddenRights;
        throw statusError(first.status, denied ? { code: 'EACCES', reason: 'permission denied on this share' } : {});
      }
    }
    throw loopError();
  }

  async #referred({ tree, location }: Route, status: number, signal: AbortSignal | undefined): Promise<boolean> {
    return tree.dfs && MAYBE_DFS_LINK.has(status) && retrying(() => this.#router.refer(location, signal));
  }
}
