// One socket, and the requests that are queued for it or waiting on it. An exchange is one request, or a compound.
// A reply that can't be trusted or doesn't come ends the connection: the server then releases all that it held.
import type { Socket } from 'node:net';
import { setImmediate } from 'node:timers';
import { type Abortable, abortError, onAbort } from '../abort.js';
import { malformed, SmbError } from '../errors.js';
import { free } from '../memory.js';
import { asyncIdOf, Command, emptyRequest, type Request, type Response } from '../wire/message.js';
import { Status } from '../wire/status.js';
import { Credits } from './credits.js';
import { describe, dial, dialError, type Endpoint } from './dial.js';
import { type Addressed, Envelope, isInterim, type Protection } from './envelope.js';
import { FrameReader } from './framing.js';
import { Watchdog } from './watchdog.js';

export interface SendOptions extends Abortable {
  /** Gets the responses that come after an abort, to release what the server has granted in them. */
  onLate?: ((responses: Response[]) => void) | undefined;
}

interface Exchange {
  requests: Request[];
  treeId: number;
  protection: Protection;
  /** Empty until sent. */
  members: Member[];
  responses: Response[];
  missing: number;
  resolve(responses: Response[]): void;
  reject(error: unknown): void;
  unlisten?: () => void;
}

interface Member extends Addressed {
  exchange: Exchange;
  index: number;
}

/** The server grants too few credits for a compound. Its requests can still go one by one. */
export class TooFewCredits extends SmbError {
  constructor() {
    super('E2BIG', 'the server grants too few credits for a request of this size');
  }
}

/** The MessageId of a reply that answers no request: 2^64 - 1, rounded. */
const UNSOLICITED = 2 ** 64;

const freeIfSent = (part: Buffer) => (error?: Error | null) => error || free(part);

export class Connection {
  readonly envelope = new Envelope();
  readonly credits = new Credits();
  /** Why the connection ended, once it has. */
  failure: SmbError | undefined;
  onClose: (() => void) | undefined;
  /** Counts frames from the server, to tell whether the connection is idle. */
  frameCount = 0;
  readonly #socket: Socket;
  readonly #frames = new FrameReader();
  readonly #watchdog: Watchdog<Exchange>;
  /** Every exchange that has not ended. */
  readonly #open = new Set<Exchange>();
  readonly #queue = new Set<Exchange>();
  readonly #sent = new Map<number, Member>();
  #connected = false;

  constructor(endpoint: Endpoint, timeout: number) {
    const where = describe(endpoint);
    const lost = (cause?: Error) => new SmbError('ECONNRESET', `the connection to ${where} was lost`, { cause });
    this.#socket = dial(endpoint, {
      // Node takes a function here, though its types don't say so.
      buffer: (() => this.#frames.space()) as unknown as Buffer,
      callback: (count) => this.#onData(count),
    })
      .on('connect', () => {
        this.#connected = true;
      })
      .on('error', (error) => this.destroy(this.#connected ? lost(error) : dialError(error, endpoint)))
      .on('end', () => this.destroy(lost()));
    this.#watchdog = new Watchdog(timeout, () =>
      this.destroy(new SmbError('ETIMEDOUT', `${where} did not answer within ${timeout} ms`)),
    );
  }

  /** Gives one response for each request, whatever its status. */
  send(requests: Request[], treeId: number, protection: Protection, options: SendOptions = {}): Promise<Response[]> {
    const { signal } = options;
    if (signal?.aborted) return Promise.reject(abortError(signal));
    if (this.failure) return Promise.reject(this.#tooLate(this.failure));
    return new Promise((resolve, reject) => {
      const missing = requests.length;
      const exchange: Exchange = { requests, treeId, protection, members: [], responses: [], missing, resolve, reject };
      if (signal) exchange.unlisten = onAbort(signal, () => this.#abort(exchange, signal, options.onLate));
      // An idle connection does not keep the process alive.
      if (this.#open.size === 0) this.#socket.ref();
      this.#open.add(exchange);
      this.#queue.add(exchange);
      this.#watchdog.add(exchange);
      this.#pump();
    });
  }

  destroy(failure: SmbError): void {
    if (this.failure) return;
    this.failure = failure;
    this.#socket.destroy();
    for (const exchange of this.#open) {
      const outcomeUnknown = exchange.members.some(({ request }) => request.changes);
      this.#end(exchange);
      exchange.reject(outcomeUnknown ? failure.with({ outcomeUnknown }) : failure);
    }
    this.#sent.clear();
    this.#watchdog.stop();
    this.onClose?.();
  }

  /** For a request that came after the end, the cause no longer matters: a new connection may do better. */
  #tooLate(failure: SmbError): SmbError {
    if (failure.code === 'ECONNRESET' || failure.code === 'EBADF' || !this.#connected) return failure;
    return new SmbError('ECONNRESET', 'the connection was lost', { cause: failure });
  }

  #end(exchange: Exchange): void {
    exchange.unlisten?.();
    this.#queue.delete(exchange);
    this.#watchdog.remove(exchange);
    this.#open.delete(exchange);
    if (this.#open.size === 0 && !this.failure) this.#socket.unref();
  }

  #abort(exchange: Exchange, signal: AbortSignal, onLate: SendOptions['onLate']): void {
    exchange.reject(abortError(signal));
    if (this.#queue.has(exchange)) {
      this.#end(exchange);
      // Later, since the exchanges behind this one may be aborted by the same signal.
      queueMicrotask(() => this.#pump());
      return;
    }
    exchange.resolve = (responses) => onLate?.(responses);
    for (const { request, messageId, asyncId } of exchange.members) {
      if (!request.waits || !this.#sent.has(messageId)) continue;
      const cancel = { request: emptyRequest(Command.CANCEL), messageId, asyncId, charge: 0, credits: 0 };
      this.#write([cancel], exchange);
    }
  }

  #pump(): void {
    for (const exchange of this.#queue) {
      const requests = this.credits.fit(exchange.requests);
      if (requests === 'wait') return;
      if (requests === 'never') {
        this.#end(exchange);
        exchange.reject(new TooFewCredits());
        continue;
      }
      this.#queue.delete(exchange);
      exchange.members = requests.map((request, index) => {
        const { messageId, charge, credits } = this.credits.spend(request);
        const member: Member = { request, messageId, charge, credits, asyncId: undefined, exchange, index };
        this.#sent.set(messageId, member);
        return member;
      });
      if (requests.some((request) => request.waits)) this.#watchdog.remove(exchange);
      this.#write(exchange.members, exchange);
    }
  }

  #write(members: Addressed[], { treeId, protection }: Exchange): void {
    try {
      const parts = this.envelope.pack(members, treeId, protection);
      if (parts.length === 1 && this.#open.size > 1) this.#gather();
      this.#socket.cork();
      // Any other large part is the caller's own data.
      for (const part of parts) this.#socket.write(part, protection === 'seal' ? freeIfSent(part) : undefined);
      this.#socket.uncork();
    } catch (error) {
      this.#fail(error);
    }
  }

  /** While the server has other work, the small frames of one turn of the event loop share a system call. */
  #gather(): void {
    if (this.#socket.writableCorked) return;
    this.#socket.cork();
    setImmediate(() => this.#socket.uncork());
  }

  #fail(cause: unknown): void {
    this.destroy(cause instanceof SmbError ? cause : new SmbError('EIO', 'the client failed', { cause }));
  }

  #onData(count: number): boolean {
    try {
      this.#frames.received(count, this.#onFrame);
      if (this.#frames.midFrame && !this.failure) this.#watchdog.restart();
      this.#pump();
    } catch (error) {
      this.#fail(error);
    }
    return true;
  }

  readonly #onFrame = (frame: Buffer): void => {
    this.frameCount++;
    const { responses, sealed } = this.envelope.unpack(frame);
    for (const response of responses) {
      // No oplock or lease is ever asked for, so no notification needs an answer.
      if (response.messageId === UNSOLICITED) continue;
      const member = this.#sent.get(response.messageId);
      if (member?.request.command !== response.command) throw malformed('reply: it answers no request');
      if (member.exchange.responses[0]?.status === Status.NETWORK_SESSION_EXPIRED) {
        // Samba does not sign all the rest of such a compound. The first reply was verified, and speaks for them.
        this.#onResponse(member, { ...response, status: Status.NETWORK_SESSION_EXPIRED });
        continue;
      }
      if (!sealed) this.envelope.verify(response, member.exchange.protection);
      this.#onResponse(member, response);
    }
  };

  #onResponse(member: Member, response: Response): void {
    const { exchange } = member;
    const first = member.asyncId === undefined;
    if (first) this.credits.answered(member);
    this.credits.grant(response.credits);
    if (isInterim(response)) {
      member.asyncId = asyncIdOf(response);
      if (first) this.#watchdog.extend(exchange);
      return;
    }
    this.#sent.delete(member.messageId);
    exchange.responses[member.index] = response;
    if (--exchange.missing > 0) return;
    this.#end(exchange);
    exchange.resolve(exchange.responses);
  }
}
