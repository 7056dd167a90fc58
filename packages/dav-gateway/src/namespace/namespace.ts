// The share tree: which server, share and path a URL means for one login.
import { DavError } from '../errors.js';
import type { DavGatewayOptions } from '../options.js';
import { foldName } from '../protocol/path.js';
import { FRESH_MS } from '../storage/cache.js';
import type { Health } from '../storage/health.js';
import { baseName, type Location, locationIn, parseAddress, type ServerAddress, shareOn } from '../storage/location.js';
import type { Storage } from '../storage/storage.js';
import { Discovery, isDenial } from './discovery.js';
import type { Resource } from './resource.js';

/** A named share or a home, or without `root`, all of a server's shares. */
interface Source {
  readonly server: ServerAddress;
  readonly root?: Location;
  /** The folded name of the root's folder. */
  readonly name?: string;
}

/** How long a server's list of shares is trusted to route a name that is on it. */
const ROUTE_MS = 60_000;

/** What file managers look for in every folder. A challenge for these would interrupt a guest with a prompt. */
const PROBED = /^\.|\.(?:ini|inf|db|jpg|gif)$|^Backups\.backupdb$|^mach_kernel$|^Contents$/i;

const nameOf = ({ share, path }: Location) => baseName(path) || share.name;

const sourceAt = (root: Location): Source => ({ server: root.share.server, root, name: foldName(nameOf(root)) });

const isOn = (host: string) => (source: Source) => foldName(source.server.host) === host;

export class Namespace {
  readonly #root: readonly Source[];
  /** By folded host name. */
  readonly #folders = new Map<string, { name: string; sources: Source[] }>();
  readonly #all: readonly Source[];
  readonly #discovery: Discovery;
  readonly #freshMs: number;
  /** Whether a login may show a guest more than the guest sees. */
  readonly #challengesGuests: boolean;

  constructor({ shares, smb, auth, cache }: DavGatewayOptions, health: Health) {
    const parse = (address: string): Source => {
      const { server, share, path } = parseAddress(address, smb?.port ?? 445);
      if (path) throw new Error(`${address} names a folder. Name a share or a server.`);
      return share ? sourceAt(locationIn(shareOn(server, share), '')) : { server };
    };
    this.#root = (shares.root ?? []).map(parse);
    const byServer = (shares.byServer ?? []).map(parse);
    for (const source of byServer) {
      const { host } = source.server;
      const key = foldName(host);
      // A URL's segment cannot hold the colons of an IPv6 address.
      const name = host.replaceAll(':', '-');
      const named = this.#root.filter((other) => other.root && isOn(key)(other));
      const folder = this.#folders.get(foldName(name)) ?? { name, sources: named };
      folder.sources.push(source);
      this.#folders.set(foldName(name), folder);
    }
    this.#all = [...this.#root, ...byServer];
    this.#discovery = new Discovery(health);
    this.#freshMs = cache?.enabled === false ? 0 : FRESH_MS;
    const personal = Boolean(shares.home || auth?.ldap?.homeAttribute) || this.#all.some(({ root }) => !root);
    this.#challengesGuests = personal && auth?.anonymous === 'allow';
  }

  /** The servers that can vouch for a login, starting with the one that `names` leads to, if that is known. */
  serversFor(names: readonly string[], home: Location | undefined): ServerAddress[] {
    const { sources, rest } = this.#folderOf(names, home);
    const wanted = foldName(rest[0] ?? '');
    const target = sources.findLast(({ name }) => name === wanted);
    const ordered = [...(target ? [target] : []), ...sources, ...this.#all];
    return [...new Map(ordered.map(({ server }) => [server.key, server])).values()];
  }

  /** What `url` names, past its first `baseLength` segments. */
  async resolve(url: readonly string[], baseLength: number, storage: Storage): Promise<Resource> {
    const { sources, rest, isTop } = this.#folderOf(url.slice(baseLength), storage.identity.home);
    const [name, ...path] = rest;
    if (name === undefined) return { kind: 'virtual', url, members: () => this.#members(sources, isTop, storage) };

    const root = await this.#find(sources, name, storage);
    if (!root) {
      if (storage.identity.guest && this.#challengesGuests && !PROBED.test(name)) {
        throw new DavError(401, 'Guests have no such share. Log in.');
      }
      return { kind: 'unknown', url, parentExists: path.length === 0 };
    }
    const share = await this.#discovery.realShare(root.share, storage);
    const location = await storage.locate(share, (root.path ? [root.path, ...path] : path).join('/'));
    return { kind: path.length === 0 ? 'share' : 'path', url, location };
  }

  /** The top level or the server's folder that `names` starts in. */
  #folderOf(names: readonly string[], home: Location | undefined) {
    const folder = this.#folders.size > 0 ? this.#folders.get(foldName(names[0] ?? '')) : undefined;
    const sources = folder?.sources ?? this.#root;
    const hasHome = home && (!folder || sources.some(isOn(foldName(home.share.server.host))));
    return {
      sources: hasHome ? [...sources, sourceAt(home)] : sources,
      rest: folder ? names.slice(1) : names,
      isTop: !folder,
    };
  }

  /** Of two shares with one name, the later wins. A name that a dead server may have is a fault, not an absence. */
  async #find(sources: readonly Source[], name: string, storage: Storage): Promise<Location | undefined> {
    const wanted = foldName(name);
    const last = sources.findLastIndex((source) => source.name === wanted);
    const rivals = sources.filter(({ root }, index) => !root && index > last).reverse();
    if (rivals.length === 0) return sources[last]?.root;

    let fault: unknown;
    for (const maxAgeMs of [ROUTE_MS, this.#freshMs]) {
      fault = undefined;
      const lists = rivals.map(({ server }) => ({
        server,
        list: this.#discovery.sharesOf(server, storage, maxAgeMs, sources.length > 1),
      }));
      for (const { server, list } of lists) {
        const { shares, error } = await list;
        const share = shares?.get(wanted);
        if (share) return locationIn(share, '');
        // An earlier share of this name must not stand in: files would be written to the wrong server.
        if (!shares && this.#discovery.hasShown(server, name)) throw error;
        if (error && (!isDenial(error) || sources.length === 1)) fault ??= error;
      }
      if (last >= 0) return sources[last]?.root;
      if (fault) break;
    }
    if (fault) throw fault;
    return undefined;
  }

  async #members(sources: readonly Source[], isTop: boolean, storage: Storage): Promise<string[]> {
    const folders = isTop ? [...this.#folders.values()].map(({ name }) => name) : [];
    const impatient = sources.length + folders.length > 1;
    let fault: unknown;
    const lists = await Promise.all(
      sources.map(async ({ server, root }) => {
        if (root) return [nameOf(root)];
        const { shares, error } = await this.#discovery.sharesOf(server, storage, this.#freshMs, impatient);
        // A server's own folder has no other server to show, and a shorter list would be a lie.
        if (error && (!impatient || (!isTop && !isDenial(error)))) throw error;
        fault ??= error;
        return [...(shares?.values() ?? [])].map(({ name }) => name);
      }),
    );
    const names = [...lists.flat(), ...folders];
    if (fault && names.length === 0) throw fault;
    return [...new Map(names.map((name) => [foldName(name), name])).values()];
  }
}
