// SPNEGO (RFC 4178, [MS-SPNG]). One mechanism is offered, so a server can't talk the client down to a weaker one.
import { malformed, SmbError } from '../errors.js';
import { application, context, decodeFields, encode, Tag, unwrap } from './der.js';
import type { Mechanism } from './mechanism.js';

const SPNEGO_OID = Buffer.from('2b0601050502', 'hex');
const REJECT = 2;

interface NegTokenResp {
  rejected: boolean;
  token: Buffer | undefined;
  mic: Buffer | undefined;
}

export function decodeNegTokenResp(data: Buffer): NegTokenResp {
  const fields = decodeFields(unwrap(data, context(1)));
  const field = (number: number, tag: number) => {
    const content = fields.get(number);
    return content && unwrap(content, tag);
  };
  return {
    rejected: field(0, Tag.ENUMERATED)?.at(-1) === REJECT,
    token: field(2, Tag.OCTET_STRING),
    mic: field(3, Tag.OCTET_STRING),
  };
}

const octets = (number: number, data: Buffer | undefined) =>
  data ? [encode(context(number), encode(Tag.OCTET_STRING, data))] : [];

export class Spnego {
  readonly #mechanism: Mechanism;
  readonly #mechTypes: Buffer;
  #replies = 0;

  constructor(mechanism: Mechanism) {
    this.#mechanism = mechanism;
    this.#mechTypes = encode(Tag.SEQUENCE, ...mechanism.oids.map((oid) => encode(Tag.OID, oid)));
  }

  start(): Buffer {
    const init = encode(Tag.SEQUENCE, encode(context(0), this.#mechTypes), ...octets(2, this.#mechanism.start()));
    return encode(application(0), encode(Tag.OID, SPNEGO_OID), encode(context(0), init));
  }

  /** Answers a reply that asks for more. */
  next(reply: Buffer): Buffer {
    let answer = this.#accept(reply);
    // RFC 4178 3.2: a server that picks another of the identifiers than the first drops the token that came with them.
    if (++this.#replies === 1 && !answer && !this.#mechanism.complete) answer = this.#mechanism.start();
    const mic = this.#mechanism.complete ? this.#mechanism.getMic(this.#mechTypes) : undefined;
    if (!answer && !mic) throw malformed('login token');
    return encode(context(1), encode(Tag.SEQUENCE, ...octets(2, answer), ...octets(3, mic)));
  }

  /** Checks the last reply. A server that claims success before the mechanism is through has checked no password. */
  finish(reply: Buffer): void {
    const unanswered = reply.length > 0 && this.#accept(reply);
    if (unanswered || !this.#mechanism.complete) {
      throw new SmbError('ESECURITY', 'the server accepted the login before it was complete');
    }
  }

  #accept(reply: Buffer): Buffer | undefined {
    const { rejected, token, mic } = decodeNegTokenResp(reply);
    if (rejected) {
      // Kerberos says why in the token, and throws that.
      if (token?.length && this.#mechanism.name === 'kerberos') this.#mechanism.step(token);
      throw new SmbError('EAUTH', `the server refuses ${this.#mechanism.name} logins`);
    }
    const answer = token?.length && !this.#mechanism.complete ? this.#mechanism.step(token) : undefined;
    // Old Windows servers repeat the token in the field for the checksum.
    if (mic?.length && !token?.equals(mic) && !this.#mechanism.verifyMic(this.#mechTypes, mic)) {
      throw new SmbError('ESECURITY', "the login's checksum is wrong: the exchange was tampered with");
    }
    return answer;
  }
}
