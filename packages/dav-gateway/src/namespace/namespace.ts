import type { DavGatewayOptions } from '../options.js';
import { foldName } from '../protocol/path.js';
import { parseAddress, type ServerAddress, type ShareAddress, shareOn } from '../storage/location.js';
import type { Storage } from '../storage/storage.js';
import type { Resource } from './resource.js';

/** A share, or all of a server's shares. */
interface Source {
  readonly server: ServerAddress;
  readonly share: ShareAddress | undefined;
}

/** Maps URLs to servers, shares and paths. */
export class Namespace {
  readonly #root: readonly Source[];
  readonly #byServer: readonly Source[];

  constructor({ shares, smb }: DavGatewayOptions) {
    const parse = (address: string): Source => {
      const { server, share, path } = parseAddress(address, smb?.port ?? 445);
      if (path) throw new Error(`${address} names a folder. Name a share or a server.`);
      return { server, share: share ? shareOn(server, share) : undefined };
    };
    this.#root = (shares.root ?? []).map(parse);
    this.#byServer = (shares.byServer ?? []).map(parse);
  }

  /** What `url` names, past its first `baseLength` segments. Resolves only after a server has accepted the login. */
  async resolve(url: readonly string[], baseLength: number, storage: Storage): Promise<Resource> {
    let names = url.slice(baseLength);
    const first = foldName(names[0] ?? '');
    const ofServer = this.#byServer.filter(({ server }) => foldName(server.host) === first);
    const sources = ofServer.length > 0 ? ofServer : this.#root;
    if (ofServer.length > 0) names = names.slice(1);

    const [name, ...path] = names;
    const share = name === undefined ? undefined : await findShare(sources, name, storage);
    if (share) {
      return { kind: path.length === 0 ? 'share' : 'path', url, location: await storage.locate(share, path.join('/')) };
    }
    await logIn([...sources, ...this.#byServer], storage);
    if (name !== undefined) return { kind: 'unknown', url, parentExists: path.length === 0 };
    const folders = sources === this.#root ? this.#byServer.map(({ server }) => server.host) : [];
    const members = async () => {
      const shares = await Promise.all(sources.map(({ server, share }) => share?.name ?? storage.listShares(server)));
      return [...new Map([...shares.flat(), ...folders].map((member) => [foldName(member), member])).values()];
    };
    return { kind: 'virtual', url, members };
  }
}

/** Of two shares with one name, the later wins. */
async function findShare(sources: readonly Source[], name: string, storage: Storage) {
  const wanted = foldName(name);
  for (const { server, share } of sources.toReversed()) {
    const names = share ? [share.name] : await storage.listShares(server);
    const found = names.find((candidate) => foldName(candidate) === wanted);
    if (found !== undefined) return share ?? shareOn(server, found);
  }
  return undefined;
}

async function logIn(sources: readonly Source[], storage: Storage): Promise<void> {
  await Promise.any(sources.map(({ server }) => storage.logIn(server))).catch(({ errors }: AggregateError) => {
    throw errors[0] ?? new Error('No shares are configured');
  });
}
