// The AP exchange as a GSS-API mechanism (RFC 4121), always with mutual authentication.
import { randomInt, timingSafeEqual } from 'node:crypto';
import { checksum, type Key, randomKey } from '../../crypto/aes-cts.js';
import { hasCode, malformed, SmbError } from '../../errors.js';
import { hasStatus } from '../../wire/status.js';
import { application, decodeAt, encode, Tag, unwrap } from '../der.js';
import type { Mechanism } from '../mechanism.js';
import { nameOf } from './asn1.js';
import { ErrorCode, kerberosError, refusal } from './errors.js';
import {
  apRequest,
  decodeError,
  type KrbError,
  now,
  offersSkewRecovery,
  openApReply,
  type Ticket,
} from './messages.js';

const KERBEROS_OID = Buffer.from('2a864886f712010202', 'hex');
/** [MS-SPNG] 3.1.5.2: Windows offers this misspelling first, so every file server knows it. */
const WINDOWS_OID = Buffer.from('2a864882f712010202', 'hex');

const TokenId = { AP_REQ: '0100', AP_REP: '0200', ERROR: '0300' } as const;
const MicFlag = { FROM_ACCEPTOR: 1, ACCEPTOR_SUBKEY: 4 } as const;
const MicUsage = { ACCEPTOR: 23, INITIATOR: 25 } as const;
const MIC_HEADER_SIZE = 16;

/** 4.1.1: no channel bindings; mutual authentication, replay and sequence checks, confidentiality and integrity. */
const CONTEXT_CHECKSUM = { type: 0x8003, value: Buffer.from(`10000000${'00'.repeat(16)}3e000000`, 'hex') };

export class Kerberos implements Mechanism {
  readonly name = 'kerberos';
  readonly oids = [WINDOWS_OID, KERBEROS_OID];
  readonly #ticket: Ticket;
  readonly #onRefused: () => void;
  readonly #subkey: Key;
  readonly #sequence = randomInt(2 ** 30);
  #at = now();
  /** The server's time, once it has asked for that in place of this machine's. */
  #serverTime: number | undefined;
  /** Known once the server has proved itself. */
  #key: Key | undefined;

  constructor(ticket: Ticket, onRefused: () => void) {
    this.#ticket = ticket;
    this.#onRefused = onRefused;
    this.#subkey = randomKey(ticket.key.etype);
  }

  get complete(): boolean {
    return this.#key !== undefined;
  }

  get sessionKey(): Buffer | undefined {
    return this.#key?.bytes;
  }

  start(): Buffer {
    this.#at = now(this.#serverTime);
    const session = { subkey: this.#subkey, sequence: this.#sequence };
    const request = apRequest(this.#ticket, { at: this.#at, sum: CONTEXT_CHECKSUM, session });
    return encode(application(0), encode(Tag.OID, KERBEROS_OID), Buffer.from(TokenId.AP_REQ, 'hex'), request);
  }

  step(token: Buffer): Buffer | undefined {
    const framed = unwrap(token, application(0));
    const { end } = decodeAt(framed, 0);
    const id = framed.toString('hex', end, end + 2);
    const message = framed.subarray(end + 2);
    if (id === TokenId.ERROR) return this.#retryAfter(decodeError(message));
    if (id !== TokenId.AP_REP) throw malformed('Kerberos token');
    const reply = openApReply(message, this.#ticket.key);
    if (reply?.at.ms !== this.#at.ms || reply.at.microseconds !== this.#at.microseconds) {
      throw new SmbError('ESECURITY', `the server did not prove that it is ${nameOf(this.#ticket.server)}`);
    }
    this.#key = reply.subkey ?? this.#subkey;
    return undefined;
  }

  /** [MS-KILE] 3.2.5.8: a server whose clock differs may ask for a second try with its own time. */
  #retryAfter(error: KrbError): Buffer {
    const invited = error.code === ErrorCode.KRB_AP_ERR_SKEW && offersSkewRecovery(error);
    // Anyone could have sent the error, so it gets one try, and no date past the ticket's end.
    if (!invited || this.#serverTime !== undefined || error.serverTime >= this.#ticket.ends) {
      throw refusal(error, 'the file server', nameOf(this.#ticket.server));
    }
    this.#serverTime = error.serverTime;
    return this.start();
  }

  /** 4.2.6.1 */
  getMic(data: Buffer): Buffer | undefined {
    if (!this.#key) return undefined;
    const header = Buffer.from('040400ffffffffff0000000000000000', 'hex');
    if (this.#key !== this.#subkey) header[2] = MicFlag.ACCEPTOR_SUBKEY;
    header.writeUInt32BE(this.#sequence, 12);
    return Buffer.concat([header, checksum(this.#key, MicUsage.INITIATOR, Buffer.concat([data, header]))]);
  }

  verifyMic(data: Buffer, mic: Buffer): boolean {
    const header = mic.subarray(0, MIC_HEADER_SIZE);
    if (!this.#key || header[0] !== 4 || header[1] !== 4 || !((header[2] ?? 0) & MicFlag.FROM_ACCEPTOR)) return false;
    const expected = checksum(this.#key, MicUsage.ACCEPTOR, Buffer.concat([data, header]));
    return mic.length === MIC_HEADER_SIZE + expected.length && timingSafeEqual(expected, mic.subarray(MIC_HEADER_SIZE));
  }

  /** The server never saw the password, so its "wrong password" is about the ticket. */
  explain(error: unknown): unknown {
    if (hasStatus(error, 'INVALID_PARAMETER', 'NOT_SUPPORTED')) {
      return kerberosError('the file server takes no Kerberos logins; it may be in no domain', 'TICKET_REFUSED', error);
    }
    if (hasCode(error, 'EAUTH', 'EKERBEROS')) this.#onRefused();
    if (!hasCode(error, 'EAUTH') || (error.status && error.status !== 'STATUS_LOGON_FAILURE')) return error;
    const causes = "it may have clock skew, an outdated key, or another account's name, or not know the user";
    const reason = `the file server refused the ticket for ${nameOf(this.#ticket.server)}; ${causes}`;
    return kerberosError(reason, 'TICKET_REFUSED', error);
  }
}
