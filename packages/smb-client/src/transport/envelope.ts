// Turns requests into the bytes of one frame, and frames into responses that can be trusted:
// headers, compounding ([MS-SMB2] 3.2.4.1.4), signing and encryption. It does no I/O.
import { isSealed, type Sealer } from '../crypto/sealer.js';
import type { Signer } from '../crypto/signer.js';
import { SmbError } from '../errors.js';
import { decodeResponses, HeaderFlag, type Request, type Response, writeHeader } from '../wire/message.js';
import { Status, statusError } from '../wire/status.js';
import type { Spent } from './credits.js';
import { framePrefix } from './framing.js';

export type Protection = 'none' | 'sign' | 'seal';

export interface Addressed extends Spent {
  request: Request;
  asyncId?: bigint | undefined;
}

const PADDING = Buffer.alloc(8);
/** Up to here, one copy and one write cost less than a vectored write. */
const SMALL_FRAME = 16 * 1024;

export const isInterim = (response: Response): boolean =>
  response.status === Status.PENDING && (response.flags & HeaderFlag.ASYNC) !== 0;

export class Envelope {
  sessionId = 0n;
  signer: Signer | undefined;
  sealer: Sealer | undefined;

  pack(members: Addressed[], treeId: number, protection: Protection): Buffer[] {
    const { sessionId, signer, sealer } = this;
    if ((protection === 'sign' && !signer) || (protection === 'seal' && !sealer)) {
      throw new SmbError('ESECURITY', `the session has no key to ${protection} with`);
    }
    let parts: Buffer[] = [];
    for (const [i, { request, messageId, charge, credits, asyncId }] of members.entries()) {
      const { command, message, payload } = request;
      const rest = payload ? [payload] : [];
      let next = 0;
      if (i < members.length - 1) {
        const size = message.length + (payload?.length ?? 0);
        const padding = -size & 7;
        if (padding) rest.push(PADDING.subarray(0, padding));
        next = size + padding;
      }
      const flags =
        (i > 0 ? HeaderFlag.RELATED : 0) |
        (protection === 'sign' ? HeaderFlag.SIGNED : 0) |
        (request.dfs ? HeaderFlag.DFS : 0);
      writeHeader(message, { command, charge, credits, flags, next, messageId, treeId, asyncId, sessionId });
      if (protection === 'sign') signer?.sign(message, rest);
      parts.push(message, ...rest);
    }
    if (protection === 'seal' && sealer) parts = sealer.seal(parts);
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    parts.unshift(framePrefix(size));
    return size <= SMALL_FRAME ? [Buffer.concat(parts)] : parts;
  }

  unpack(frame: Buffer): { responses: Response[]; sealed: boolean } {
    if (!isSealed(frame)) return { responses: decodeResponses(frame), sealed: false };
    if (!this.sealer) throw new SmbError('EPROTO', 'the server encrypts, but no cipher was agreed');
    return { responses: decodeResponses(this.sealer.open(frame)), sealed: true };
  }

  /** Throws unless a response that came in the clear is protected as well as its request was (3.2.5.1.3). */
  verify(response: Response, protection: Protection): void {
    // An interim reply is not signed (3.3.4.1.1), and holds nothing but credits.
    if (isInterim(response)) return;
    const signed = (response.flags & HeaderFlag.SIGNED) !== 0;
    if (protection === 'none' && !(signed && this.signer)) return;
    if (protection !== 'seal' && signed && this.signer?.verify(response.message)) return;
    // A server that has lost the session has lost its keys too. The status can't be trusted, but starting over is safe.
    if (response.status === Status.USER_SESSION_DELETED || response.status === Status.NETWORK_SESSION_EXPIRED) {
      throw statusError(response.status);
    }
    if (protection === 'seal') throw new SmbError('ESECURITY', 'a reply that must be encrypted came in the clear');
    throw new SmbError(
      'ESECURITY',
      signed ? 'the signature of a reply is wrong: it was damaged or tampered with' : 'a reply lacks its signature',
    );
  }
}
