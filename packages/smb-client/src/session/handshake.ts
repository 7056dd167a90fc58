// The exchanges that start a session: NEGOTIATE ([MS-SMB2] 3.2.4.2.2, 3.2.5.2) and SESSION_SETUP (3.2.4.2.3, 3.2.5.3).
import { randomBytes } from 'node:crypto';
import type { Mechanism } from '../auth/mechanism.js';
import { Spnego } from '../auth/spnego.js';
import { GuestOffered } from '../auth/wrong-password.js';
import { deriveKeys, extendPreauthHash, INITIAL_PREAUTH_HASH } from '../crypto/keys.js';
import { Sealer } from '../crypto/sealer.js';
import { Signer } from '../crypto/signer.js';
import { hasCode, SmbError } from '../errors.js';
import type { Settings } from '../options.js';
import type { Connection } from '../transport/connection.js';
import { describe, type Endpoint } from '../transport/dial.js';
import type { Protection } from '../transport/envelope.js';
import { HeaderFlag, type Request, type Response, sessionIdOf } from '../wire/message.js';
import {
  Capability,
  decodeNegotiate,
  type Negotiated,
  negotiateRequest,
  type Offer,
  SecurityMode,
} from '../wire/negotiate.js';
import { decodeSessionSetup, sessionSetupRequest } from '../wire/session.js';
import { Status, statusError } from '../wire/status.js';

export interface Agreement {
  offer: Offer;
  negotiated: Negotiated;
  preauthHash: Buffer;
  /** A session that was lost with its connection. The server may not have noticed, and still hold its files open. */
  replaces?: bigint | undefined;
}

export interface Login {
  guest: boolean;
  protection: Protection;
}

const MAX_LOGIN_ROUNDS = 5;

async function sendOne(connection: Connection, request: Request, protection: Protection): Promise<Response> {
  const [response] = await connection.send([request], 0, protection);
  return response as Response;
}

export async function negotiate(connection: Connection, endpoint: Endpoint, settings: Settings): Promise<Agreement> {
  const { dialects, connectTimeout } = settings;
  const where = describe(endpoint);
  const securityMode = SecurityMode.SIGNING_ENABLED | (settings.requireSigning ? SecurityMode.SIGNING_REQUIRED : 0);
  const offer = { dialects, securityMode, clientGuid: randomBytes(16), salt: randomBytes(32), host: endpoint.host };
  const request = negotiateRequest(offer);
  const timer = setTimeout(
    () => connection.destroy(new SmbError('ETIMEDOUT', `${where} did not answer within ${connectTimeout} ms`)),
    connectTimeout,
  );
  const response = await sendOne(connection, request, 'none')
    .catch((cause) => {
      if (!hasCode(cause, 'ECONNRESET')) throw cause;
      const reason = `${where} hung up at the first message; it may offer only SMB1, which is not supported`;
      throw new SmbError('ECONNRESET', reason, { cause });
    })
    .finally(() => clearTimeout(timer));
  if (response.status === Status.NOT_SUPPORTED) {
    const hint = dialects[0] === '2.0.2' ? '; if it offers only SMB1, that is not supported' : '';
    throw statusError(response.status, { reason: `${where} speaks none of SMB ${dialects.join(', ')}${hint}` });
  }

  const negotiated = decodeNegotiate(response, dialects);
  if (settings.requireEncryption && !negotiated.cipher) {
    throw new SmbError('ESECURITY', `encryption is required, and ${where} offers none on SMB ${negotiated.dialect}`);
  }
  connection.credits.multiCredit =
    negotiated.dialect !== '2.0.2' && (negotiated.capabilities & Capability.LARGE_MTU) !== 0;
  const preauthHash = [request.message, response.message].reduce(extendPreauthHash, INITIAL_PREAUTH_HASH);
  return { offer, negotiated, preauthHash };
}

/** Trades tokens until the server has no more to ask. The first login and each later one do it alike. */
async function tradeTokens(connection: Connection, agreement: Agreement, spnego: Spnego, protection: Protection) {
  let { preauthHash } = agreement;
  let token = spnego.start();
  for (let round = 1; ; round++) {
    const request = sessionSetupRequest(token, agreement.offer.securityMode, agreement.replaces);
    const response = await sendOne(connection, request, protection);
    preauthHash = extendPreauthHash(preauthHash, request.message);
    // Some servers give the id only in their last reply.
    connection.envelope.sessionId ||= sessionIdOf(response);
    if (response.status !== Status.MORE_PROCESSING_REQUIRED || round === MAX_LOGIN_ROUNDS) {
      if (response.status !== Status.SUCCESS) throw refusal(response.status, agreement.negotiated);
      return { response, preauthHash, setup: decodeSessionSetup(response) };
    }
    preauthHash = extendPreauthHash(preauthHash, response.message);
    token = spnego.next(decodeSessionSetup(response).token);
  }
}

async function trade(connection: Connection, agreement: Agreement, mechanism: Mechanism, protection: Protection) {
  const spnego = new Spnego(mechanism);
  try {
    const outcome = await tradeTokens(connection, agreement, spnego, protection);
    if (!outcome.setup.guest) spnego.finish(outcome.setup.token);
    return outcome;
  } catch (error) {
    throw mechanism.explain?.(error) ?? error;
  }
}

function refusal(status: number, { cipher, dialect }: Negotiated): SmbError {
  if (status !== Status.ACCESS_DENIED) return statusError(status);
  if (cipher) return statusError(status, { code: 'EAUTH', reason: 'the server denied the login' });
  const reason = `the server denied the login; it may require encryption, and none was agreed on SMB ${dialect}`;
  return statusError(status, { code: 'ESECURITY', reason });
}

function checkGuest(settings: Settings, encrypt: boolean): void {
  if (!settings.allowGuest) {
    throw new GuestOffered('EAUTH', 'the server did not accept the user name and password, and offered guest access');
  }
  if (settings.requireEncryption || encrypt) throw new SmbError('ESECURITY', 'a guest has no key for encryption');
  if (settings.requireSigning) throw new SmbError('ESECURITY', 'a guest has no key for signing');
}

/** Logs in, and gives the connection its keys. */
export async function logIn(
  connection: Connection,
  agreement: Agreement,
  mechanism: Mechanism,
  settings: Settings,
): Promise<Login> {
  const { negotiated } = agreement;
  const { envelope } = connection;
  const { response, preauthHash, setup } = await trade(connection, agreement, mechanism, 'none');
  if (setup.guest || !mechanism.sessionKey) {
    checkGuest(settings, setup.encrypt);
    return { guest: true, protection: 'none' };
  }

  const keys = deriveKeys(negotiated, mechanism.sessionKey, preauthHash);
  envelope.signer = new Signer(negotiated.signingAlgorithm, keys.signing);
  if (negotiated.cipher) envelope.sealer = new Sealer(negotiated.cipher, keys, envelope.sessionId);
  // Every dialect signs this reply (3.3.5.5.3). With NTLM it may be the only proof that the password was accepted, and
  // on 3.1.1 it proves that nobody changed the negotiation.
  const mustBeSigned = negotiated.dialect === '3.1.1' || settings.requireSigning || settings.requireEncryption;
  if (mustBeSigned || response.flags & HeaderFlag.SIGNED) envelope.verify(response, 'sign');

  if (setup.encrypt || settings.requireEncryption) return { guest: false, protection: 'seal' };
  const sign = settings.requireSigning || negotiated.securityMode & SecurityMode.SIGNING_REQUIRED;
  return { guest: false, protection: sign ? 'sign' : 'none' };
}

/** Renews an expired session. Its keys, trees and open files stay (3.2.4.2.3.1). */
export async function logInAgain(
  connection: Connection,
  agreement: Agreement,
  mechanism: Mechanism,
  login: Login,
): Promise<void> {
  const protection = login.guest || login.protection === 'seal' ? login.protection : 'sign';
  const { setup } = await trade(connection, agreement, mechanism, protection);
  if (setup.guest && !login.guest) {
    throw new GuestOffered('EAUTH', 'the server no longer accepts the login, and offered guest access');
  }
}
