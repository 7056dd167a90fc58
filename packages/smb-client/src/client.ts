import { type Abortable, throwIfAborted, untilAborted } from './abort.js';
import { SmbError } from './errors.js';
import { Activity } from './fs/activity.js';
import { toWirePath } from './fs/path.js';
import { SmbShare } from './fs/share.js';
import { retrying, Volume } from './fs/volume.js';
import { type ConnectOptions, parseOptions } from './options.js';
import { listShares } from './rpc/list-shares.js';
import type { ShareInfo } from './rpc/srvsvc.js';
import type { Link } from './session/link.js';
import { Router } from './session/router.js';
import type { Session, SessionInfo } from './session/session.js';
import { checkHost, checkShareName, parseShareUrl } from './share-url.js';

/** {@link ConnectOptions}, and the server to connect to. */
export interface ClientOptions extends ConnectOptions {
  /** The server's name or address. Kerberos needs the name. */
  host: string;
}

/**
 * A login on one server, for listing its shares and using several of them over one connection.
 * After a dropped connection, the next call logs in again.
 *
 * @example
 * const client = await SmbClient.connect({ host: 'files', username: 'ann', password });
 * for (const { name } of await client.listShares()) console.log(name);
 * await client.close();
 */
export class SmbClient implements AsyncDisposable {
  readonly #host: string;
  readonly #router: Router;
  readonly #link: Link;
  readonly #activity = new Activity('client');

  private constructor(options: ClientOptions) {
    this.#host = checkHost(options.host);
    this.#router = new Router(parseOptions(options));
    this.#link = this.#router.link(this.#host, options.address);
  }

  /** Connects and logs in. */
  static async connect(options: ClientOptions): Promise<SmbClient> {
    throwIfAborted(options.signal);
    const client = new SmbClient(options);
    try {
      await untilAborted(client.#link.session(), options.signal);
      return client;
    } catch (error) {
      client.destroy();
      throw error;
    }
  }

  /** What was agreed at the latest login. A share can add encryption: see {@link SmbShare.info}. */
  get info(): SessionInfo {
    return (this.#link.latest as Session).info();
  }

  /** Every share that the server shows to this user, hidden ones and printers included. */
  listShares({ signal }: Abortable = {}): Promise<ShareInfo[]> {
    const ipc = new Volume(this.#router, { host: this.#host, share: 'IPC$', path: '' });
    return this.#activity.run('listShares', this.#host, () => retrying(() => listShares(ipc, signal)));
  }

  /** Connects to a share. It lasts until it or the client is closed. */
  share(name: string, { signal }: Abortable = {}): Promise<SmbShare> {
    return this.openShare(name, '', false, signal);
  }

  /** @internal */
  openShare(name: string, folder: string, ownsClient: boolean, signal: AbortSignal | undefined): Promise<SmbShare> {
    return this.#activity.run('connect', `//${this.#host}/${name}`, async () => {
      const root = { host: this.#host, share: checkShareName(name), path: toWirePath(folder) };
      const { tree } = await retrying(() => this.#router.route(root, signal));
      const activity = new Activity('share', this.#activity);
      return new SmbShare(new Volume(this.#router, root), tree, activity, ownsClient ? this : undefined);
    });
  }

  /** Waits for the calls under way and logs off. Streams and files that are still open then fail with `EBADF`. */
  async close(): Promise<void> {
    await this.#activity.end();
    await this.#router.close();
  }

  /** Drops the connection at once. Calls under way fail with `EBADF`. */
  destroy(): void {
    void this.#activity.end();
    this.#router.destroy();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/**
 * Connects to one share, given as `smb://host:port/share`, `//host/share` or `\\host\share`. If the address goes
 * on to a folder, paths start there. Closing the share closes the connection.
 *
 * @example
 * const share = await connect('smb://files/data', { username: 'ann', password });
 * await share.writeFile('hello.txt', 'hello');
 * await share.close();
 */
export async function connect(url: string | URL, options: ConnectOptions = {}): Promise<SmbShare> {
  const { host, port, share, path } = parseShareUrl(url);
  if (!share) throw new SmbError('EINVAL', `the address names the server ${host}, but no share`);
  const client = await SmbClient.connect({ ...options, host, port: options.port ?? port });
  try {
    return await client.openShare(share, path, true, options.signal);
  } catch (error) {
    client.destroy();
    throw error;
  }
}
