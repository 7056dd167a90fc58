import { type SendOptions, TooFewCredits } from '../transport/connection.js';
import type { Protection } from '../transport/envelope.js';
import { Command, type Request, type Response } from '../wire/message.js';
import { align } from '../wire/reader.js';
import { Status, statusError } from '../wire/status.js';
import type { Session } from './session.js';

/** [MS-SMB2] 3.3.5.2: a server hangs up on a message that exceeds its MaxTransactSize by more than this. */
const HEADROOM = 256;

const lengthOf = (requests: Request[]) =>
  requests.reduce((sum, { message, payload }) => sum + align(message.length + (payload?.length ?? 0), 8), 0);

/** A session's connection to one share. */
export class Tree {
  readonly #onGone: () => void;
  #gone = false;

  constructor(
    readonly session: Session,
    readonly id: number,
    readonly protection: Protection,
    readonly dfs: boolean,
    /** Rights that the share denies by saying that the file is not there. */
    readonly hiddenRights: number,
    onGone: () => void,
  ) {
    this.#onGone = onGone;
  }

  get alive(): boolean {
    return !this.#gone && this.session.alive;
  }

  async compound(requests: Request[], options?: SendOptions): Promise<Response[]> {
    // The remedy is the same as for want of credits: to send the requests one by one.
    if (requests.length > 1 && lengthOf(requests) > this.session.maxSize(Command.CREATE) + HEADROOM) {
      throw new TooFewCredits();
    }
    const responses = await this.session.send(requests, this.id, this.protection, options);
    if (responses[0]?.status !== Status.NETWORK_NAME_DELETED) return responses;
    this.#gone = true;
    this.#onGone();
    throw statusError(Status.NETWORK_NAME_DELETED);
  }

  async send(request: Request, options?: SendOptions): Promise<Response> {
    return (await this.compound([request], options))[0] as Response;
  }
}
