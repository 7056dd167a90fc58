// One login on one connection, and its trees. It ends with the connection; a Link then makes another.
import { ignore, onAbort, untilAborted } from '../abort.js';
import type { Mechanism } from '../auth/mechanism.js';
import { hasCode, SmbError } from '../errors.js';
import type { Settings } from '../options.js';
import { Connection, type SendOptions } from '../transport/connection.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import type { Endpoint } from '../transport/dial.js';
import type { Protection } from '../transport/envelope.js';
import { decodeIoctl, Fsctl, ioctlRequest, NO_FILE } from '../wire/ioctl.js';
import { Command, emptyRequest, type Request, type Response, treeIdOf } from '../wire/message.js';
import { Capability, confirmsNegotiation, type Dialect, isSmb3, validateNegotiateInput } from '../wire/negotiate.js';
import { decodeTreeConnect, treeConnectRequest } from '../wire/session.js';
import { Status, statusError } from '../wire/status.js';
import { type Agreement, type Login, logIn, logInAgain, negotiate } from './handshake.js';
import { Tree } from './tree.js';

/** What a client and its server have agreed on. */
export interface SessionInfo {
  dialect: Dialect;
  /** The algorithm that signs every message, such as `'AES-GMAC'`, or null if messages are not signed. */
  signing: string | null;
  /** The cipher that encrypts every message, such as `'AES-128-GCM'`, or null if messages are not encrypted. */
  cipher: string | null;
  /** The server checked no password: this is a guest or anonymous session. */
  guest: boolean;
  mechanism: 'ntlm' | 'kerberos';
}

export const closedError = (): SmbError => new SmbError('EBADF', 'the client is closed');

const LOGOFF_MS = 2000;

interface Parts {
  connection: Connection;
  endpoint: Endpoint;
  /** The name that the login is for. It differs from the endpoint's where that is a domain's. */
  server: string;
  settings: Settings;
  agreement: Agreement;
  login: Login;
  mechanism: SessionInfo['mechanism'];
}

export class Session {
  readonly #parts: Parts;
  readonly #connection: Connection;
  readonly #trees = new Map<string, Promise<Tree>>();
  readonly #ended = new AbortController();
  #renewal: Promise<void> | undefined;
  #renewals = 0;

  static async open(endpoint: Endpoint, settings: Settings, signal: AbortSignal, previous?: Session): Promise<Session> {
    const { host, address } = endpoint;
    const { authenticator } = settings;
    const unlessClosed = (error: unknown) => Promise.reject(signal.aborted ? closedError() : error);
    if (signal.aborted) throw closedError();
    const server = (address === host && (await authenticator.serverFor?.(host, signal).catch(unlessClosed))) || host;
    if (signal.aborted) throw closedError();
    const connection = new Connection(server === host ? endpoint : { ...endpoint, address: server }, settings.timeout);
    const unlisten = onAbort(signal, () => connection.destroy(closedError()));
    try {
      const agreement = await negotiate(connection, endpoint, settings);
      const mechanism = await authenticator.begin(server, signal).catch(unlessClosed);
      const replaces = previous ? previous.#connection.envelope.sessionId : 0n;
      const login = await logIn(connection, { ...agreement, replaces }, mechanism, settings);
      if (connection.failure) throw connection.failure;
      return new Session({ connection, endpoint, server, settings, agreement, login, mechanism: mechanism.name });
    } catch (error) {
      connection.destroy(closedError());
      throw error;
    } finally {
      unlisten();
    }
  }

  private constructor(parts: Parts) {
    const { connection, settings, login } = parts;
    this.#parts = parts;
    this.#connection = connection;
    let seen = connection.frameCount;
    const echo = () => {
      const idle = seen === connection.frameCount;
      if (idle) connection.send([emptyRequest(Command.ECHO)], 0, login.protection).catch(ignore);
      seen = connection.frameCount + Number(idle);
    };
    const timer = settings.keepAlive ? setInterval(echo, settings.keepAlive).unref() : undefined;
    connection.onClose = () => {
      clearInterval(timer);
      this.#ended.abort();
    };
  }

  get alive(): boolean {
    return !this.#connection.failure;
  }

  get offersDfs(): boolean {
    return (this.#parts.agreement.negotiated.capabilities & Capability.DFS) !== 0;
  }

  info(protection: Protection = this.#parts.login.protection): SessionInfo {
    const { agreement, login, mechanism } = this.#parts;
    const { dialect, signingAlgorithm, cipher = null } = agreement.negotiated;
    const signing = protection === 'sign' ? signingAlgorithm : null;
    return { dialect, signing, cipher: protection === 'seal' ? cipher : null, guest: login.guest, mechanism };
  }

  /** The most data that one request of this kind may move. */
  maxSize(command: number): number {
    const { maxReadSize, maxWriteSize, maxTransactSize } = this.#parts.agreement.negotiated;
    const size = command === Command.READ ? maxReadSize : command === Command.WRITE ? maxWriteSize : maxTransactSize;
    return this.#connection.credits.multiCredit ? size : Math.min(size, CREDIT_SIZE);
  }

  async send(wanted: Request[], treeId: number, protection: Protection, options?: SendOptions): Promise<Response[]> {
    const requests = wanted.map((request) => this.#limited(request));
    for (let attempt = 0; ; attempt++) {
      if (this.#renewal) await untilAborted(this.#renewal, options?.signal);
      const renewals = this.#renewals;
      const responses = await this.#connection.send(requests, treeId, protection, options);
      // If the first request of a compound is turned away, so are all the others.
      const status = responses[0]?.status;
      if (status === Status.NETWORK_SESSION_EXPIRED && attempt < 2) {
        if (renewals === this.#renewals) this.#renewal ??= this.#renew();
      } else if (status === Status.USER_SESSION_DELETED || status === Status.NETWORK_SESSION_EXPIRED) {
        this.#connection.destroy(statusError(status));
        throw statusError(status);
      } else {
        return responses;
      }
    }
  }

  tree(share: string): Promise<Tree> {
    const key = share.toUpperCase();
    let tree = this.#trees.get(key);
    if (!tree) {
      const forget = () => this.#trees.get(key) === tree && this.#trees.delete(key);
      tree = this.#connectTree(share, forget);
      tree.catch(forget);
      this.#trees.set(key, tree);
    }
    return tree;
  }

  /** After LOGOFF's answer the server has released every file, so that the next client finds none in use. */
  async close(): Promise<void> {
    const timer = setTimeout(() => this.destroy(), LOGOFF_MS);
    await this.#connection.send([emptyRequest(Command.LOGOFF)], 0, this.#parts.login.protection).catch(ignore);
    clearTimeout(timer);
    this.destroy();
  }

  destroy(): void {
    this.#connection.destroy(closedError());
  }

  #limited(request: Request): Request {
    const max = this.maxSize(request.command);
    if ((request.size ?? 0) <= max) return request;
    if (!request.resize) throw new SmbError('E2BIG', `the server takes no request larger than ${max} bytes`);
    return request.resize(max);
  }

  async #renew(): Promise<void> {
    const { connection, server, settings, agreement, login } = this.#parts;
    let mechanism: Mechanism | undefined;
    try {
      mechanism = await settings.authenticator.begin(server, this.#ended.signal);
      await logInAgain(connection, agreement, mechanism, login);
      this.#parts.mechanism = mechanism.name;
      this.#renewals++;
    } catch (error) {
      if (!mechanism && connection.failure) throw connection.failure;
      // While no KDC answers, the open files can wait: the next request tries again.
      if (mechanism || !hasCode(error, 'EKERBEROS')) connection.destroy(statusError(Status.NETWORK_SESSION_EXPIRED));
      throw error;
    } finally {
      this.#renewal = undefined;
    }
  }

  async #connectTree(share: string, onGone: () => void): Promise<Tree> {
    const { endpoint, agreement, login } = this.#parts;
    const { dialect } = agreement.negotiated;
    const canEncrypt = this.#connection.envelope.sealer !== undefined;
    // 3.2.4.1.1: on 3.1.1 this request is signed even where signing is optional.
    const mustSign = dialect === '3.1.1' && !login.guest && login.protection === 'none';
    const request = treeConnectRequest(endpoint.host, share);
    const [response] = (await this.send([request], 0, mustSign ? 'sign' : login.protection)) as [Response];

    const why = login.guest ? 'a guest has no key for it' : `none was agreed on SMB ${dialect}`;
    if (response.status === Status.ACCESS_DENIED) {
      const hint = canEncrypt ? '' : `; if it requires encryption, ${why}`;
      throw statusError(response.status, { reason: `permission denied for the share ${share}${hint}` });
    }
    if (response.status === Status.BAD_NETWORK_NAME) {
      throw statusError(response.status, { reason: `${endpoint.host} has no share named ${share}` });
    }
    const { encrypt, dfs, hiddenRights } = decodeTreeConnect(response);
    if (encrypt && !canEncrypt) throw new SmbError('ESECURITY', `the share ${share} requires encryption, and ${why}`);
    const tree = new Tree(this, treeIdOf(response), encrypt ? 'seal' : login.protection, dfs, hiddenRights, onGone);
    if (dialect !== '3.1.1' && !login.guest && agreement.offer.dialects.some(isSmb3)) await this.#validate(tree);
    return tree;
  }

  /** 3.2.5.5: before 3.1.1, only a signed repeat of the negotiation shows that nobody downgraded it. */
  async #validate(tree: Tree): Promise<void> {
    const { offer, negotiated } = this.#parts.agreement;
    const request = ioctlRequest(NO_FILE, Fsctl.VALIDATE_NEGOTIATE_INFO, validateNegotiateInput(offer), 24);
    const protection = tree.protection === 'seal' ? 'seal' : 'sign';
    const [response] = (await this.send([request], tree.id, protection)) as [Response];
    // A server that does not know the request says so under its signature, which nobody else could.
    if (response.status !== Status.SUCCESS && response.status !== Status.ACCESS_DENIED) return;
    if (response.status === Status.SUCCESS && confirmsNegotiation(decodeIoctl(response), negotiated)) return;
    const error = new SmbError('ESECURITY', 'the negotiation was tampered with: the server does not confirm it');
    this.#connection.destroy(error);
    throw error;
  }
}
