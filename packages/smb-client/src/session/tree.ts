import type { SendOptions } from '../transport/connection.js';
import type { Protection } from '../transport/envelope.js';
import type { Request, Response } from '../wire/message.js';
import { Status, statusError } from '../wire/status.js';
import type { Session } from './session.js';

/** A session's connection to one share. */
export class Tree {
  readonly #onGone: () => void;
  #gone = false;

  constructor(
    readonly session: Session,
    readonly id: number,
    readonly protection: Protection,
    readonly dfs: boolean,
    onGone: () => void,
  ) {
    this.#onGone = onGone;
  }

  get alive(): boolean {
    return !this.#gone && this.session.alive;
  }

  async compound(requests: Request[], options?: SendOptions): Promise<Response[]> {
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
