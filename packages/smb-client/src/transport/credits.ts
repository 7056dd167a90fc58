// Credits and message ids ([MS-SMB2] 3.1.5.2, 3.2.4.1.2, 3.2.4.1.3). A request spends a credit, and as many
// message ids, for each 64 KiB that it moves. Replies give credits back.
import type { Request } from '../wire/message.js';

export const CREDIT_SIZE = 64 * 1024;

/** Enough for several transfers at once, each with a full window. */
const WANTED = 1024;
const STEP = 256;

export interface Spent {
  messageId: number;
  /** The header's CreditCharge. */
  charge: number;
  /** The header's CreditRequest. */
  credits: number;
}

const cost = (request: Request) => Math.ceil((request.size || 1) / CREDIT_SIZE);

export class Credits {
  /** Off until negotiated, and on SMB 2.0.2: the charge field is then zero. */
  multiCredit = false;
  #available = 1;
  #nextMessageId = 0;
  /** Spent by requests that have had no reply, not even an interim one. */
  #lent = 0;

  /**
   * The requests as they can go now, shrunk if need be. Otherwise `'wait'` if a reply is due that will bring
   * credits, or `'never'` if the server just grants too few.
   */
  fit(requests: Request[]): Request[] | 'wait' | 'never' {
    if (requests.reduce((sum, request) => sum + cost(request), 0) <= this.#available) return requests;
    if (this.#lent > 0 || this.#available === 0) return 'wait';
    const resize = requests.length === 1 && requests[0]?.resize;
    return resize ? [resize(this.#available * CREDIT_SIZE)] : 'never';
  }

  spend(request: Request): Spent {
    const amount = cost(request);
    const messageId = this.#nextMessageId;
    const short = this.#available + this.#lent < WANTED;
    this.#nextMessageId += amount;
    this.#available -= amount;
    this.#lent += amount;
    return { messageId, charge: this.multiCredit ? amount : 0, credits: short ? amount + STEP : amount };
  }

  /** Call once for each request, at its first reply. */
  answered({ charge }: Spent): void {
    this.#lent -= charge || 1;
  }

  grant(credits: number): void {
    this.#available += credits;
  }
}
