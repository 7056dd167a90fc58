// Finds the tree that a path is on: connects to servers as they are needed, and asks them for DFS referrals.
import { untilAborted } from '../abort.js';
import { hasCode } from '../errors.js';
import type { Settings } from '../options.js';
import { decodeIoctl, Fsctl, ioctlRequest, NO_FILE } from '../wire/ioctl.js';
import { decodeReferral, referralInput } from '../wire/redirects.js';
import { hasStatus, Status } from '../wire/status.js';
import { Link } from './link.js';
import { dfsPath, type Location, loopError, MAX_REDIRECTS, Referrals } from './referrals.js';
import { closedError } from './session.js';
import type { Tree } from './tree.js';

export interface Route {
  tree: Tree;
  location: Location;
}

const REFERRAL_SIZE = 64 * 1024;

export class Router {
  readonly #settings: Settings;
  readonly #links = new Map<string, Link>();
  readonly #referrals = new Referrals();
  #closed = false;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  link(host: string, address = host): Link {
    if (this.#closed) throw closedError();
    const key = host.toUpperCase();
    let link = this.#links.get(key);
    if (!link) {
      link = new Link({ host, address, port: this.#settings.port }, this.#settings);
      this.#links.set(key, link);
    }
    return link;
  }

  /** Where a path is, as far as is known without asking. */
  locate(location: Location): Location {
    return this.#referrals.resolve(location).location;
  }

  route(start: Location, signal: AbortSignal | undefined): Promise<Route> {
    return untilAborted(this.#route(start), signal);
  }

  /** Asks a server where a path is. True if that turned up something new. */
  async refer(location: Location, signal?: AbortSignal): Promise<boolean> {
    const ipc = await untilAborted(this.#tree({ ...location, share: 'IPC$' }), signal).catch((error) => {
      if (!hasCode(error, 'EACCES', 'ENOENT')) throw error;
    });
    const input = referralInput(`\\${dfsPath(location)}`);
    const response = await ipc?.send(ioctlRequest(NO_FILE, Fsctl.DFS_GET_REFERRALS, input, REFERRAL_SIZE), { signal });
    if (response?.status !== Status.SUCCESS) return false;
    const referral = decodeReferral(decodeIoctl(response));
    // A root that is already connected has nothing to gain from hearing of its replicas.
    const root = `\\${dfsPath({ ...location, path: '' })}`;
    if (location.path !== '' && referral.consumed <= root.length + 1) return false;
    return this.#referrals.add(location, referral);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#settings.authenticator.close?.();
    await Promise.all([...this.#links.values()].map((link) => link.close()));
  }

  destroy(): void {
    this.#closed = true;
    this.#settings.authenticator.close?.();
    for (const link of this.#links.values()) link.destroy();
  }

  async #tree({ host, share }: Location): Promise<Tree> {
    return (await this.link(host).session()).tree(share);
  }

  async #route(start: Location): Promise<Route> {
    for (let hops = 0, failures = 0; hops < MAX_REDIRECTS; hops++) {
      const { location, via } = this.#referrals.resolve(start);
      const target = via?.targets[0];
      try {
        return { tree: await this.#tree(location), location };
      } catch (error) {
        // The root of a domain's namespace is no share on the domain controller, which knows where it is.
        const maybeRoot = hasStatus(error, 'BAD_NETWORK_NAME') && this.link(location.host).latest?.offersDfs;
        if (maybeRoot && (await this.refer({ ...location, path: '' }))) continue;
        // A password that one target refuses would fail on the others too, and count each time.
        if (!via || hasCode(error, 'EAUTH', 'EBADF') || ++failures >= via.targets.length) throw error;
        this.#referrals.failOver(via, target);
      }
    }
    throw loopError();
  }
}
