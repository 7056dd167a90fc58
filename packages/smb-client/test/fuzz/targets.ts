// Everything that reads bytes from a server: where to find real samples of its input, and how to call it.
import * as der from '../../src/auth/der.js';
import { hashPassword, Ntlm } from '../../src/auth/ntlm.js';
import { decodeChallenge } from '../../src/auth/ntlm-messages.js';
import { decodeNegTokenResp, Spnego } from '../../src/auth/spnego.js';
import { Sealer } from '../../src/crypto/sealer.js';
import { Signer } from '../../src/crypto/signer.js';
import { checkBindAck, Reassembler } from '../../src/rpc/dcerpc.js';
import { decodeShareEnum } from '../../src/rpc/srvsvc.js';
import { Referrals } from '../../src/session/referrals.js';
import { Envelope } from '../../src/transport/envelope.js';
import { FrameReader, framePrefix } from '../../src/transport/framing.js';
import { decodeCreate, decodeFileId } from '../../src/wire/create.js';
import { decodeChanges, decodeDirectory, Listing } from '../../src/wire/directory.js';
import { decodeExtendedAttributes } from '../../src/wire/extended-attributes.js';
import { decodeFileInfo, decodeFsFullSize, decodeOutput, decodeStreams } from '../../src/wire/info.js';
import { decodeRead, decodeWrite } from '../../src/wire/io.js';
import { decodeCopyChunk, decodeIoctl, decodeResumeKey, Fsctl } from '../../src/wire/ioctl.js';
import { decodeResponses } from '../../src/wire/message.js';
import { confirmsNegotiation, DIALECTS, decodeNegotiate } from '../../src/wire/negotiate.js';
import { Reader } from '../../src/wire/reader.js';
import { decodeReferral, decodeSymlinkError } from '../../src/wire/redirects.js';
import { decodeSecurityDescriptor } from '../../src/wire/security-descriptor.js';
import { decodeSessionSetup, decodeTreeConnect } from '../../src/wire/session.js';
import { Status } from '../../src/wire/status.js';
import { commandOf, statusOf, symlinkError } from '../support.js';

const response = (message) => ({ status: message.length < 12 ? 0 : statusOf(message), message });

// Each of these picks samples from the captured `{ request, reply }` pairs.
const replies =
  (command, wanted = () => true) =>
  (captured) =>
    captured
      .filter(({ request, reply }) => commandOf(reply) === command && wanted(request))
      .map(({ reply }) => reply)
      .filter((reply) => [Status.SUCCESS, Status.MORE_PROCESSING_REQUIRED].includes(statusOf(reply)));
const via = (pick, extract) => (captured) => pick(captured).flatMap((sample) => extract(sample) ?? []);
const outputs = (...args) => via(replies(...args), (reply) => decodeOutput(response(reply)));
const info = (type, id) => outputs('QUERY_INFO', (request) => request[66] === type && request[67] === id);
const ioctls = (code) => replies('IOCTL', (request) => request.readUInt32LE(68) === code);
const ioctlOutputs = (code) => via(ioctls(code), (reply) => decodeIoctl(response(reply)));
const tokens = via(replies('SESSION_SETUP'), (reply) => decodeSessionSetup(response(reply)).token);
const challenges = via(tokens, (token) => decodeNegTokenResp(token).token);
const pdus = ioctlOutputs(Fsctl.PIPE_TRANSCEIVE);
const frames = (captured) => [...new Set(captured.map(({ frame }) => frame))];

const KEY = Buffer.alloc(16, 7);
const sealer = (cipher) => new Sealer(cipher, { encryption: KEY, decryption: KEY }, 1n);
const ntlm = () => new Ntlm({ username: 'ann', domain: '', hash: HASH, integrity: true }, 'files');
const HASH = hashPassword('password');
const NEGOTIATED = { capabilities: 0, serverGuid: KEY, securityMode: 1, dialect: '3.0' };

function opening(cipher) {
  const opener = sealer(cipher);
  const seal = (frame) => Buffer.concat(sealer(cipher).seal([frame]));
  return { samples: via(frames, seal), run: (data) => opener.open(data) };
}

const envelope = Object.assign(new Envelope(), { signer: new Signer('AES-GMAC', KEY), sealer: sealer('AES-128-GCM') });

function readFrames(data) {
  const reader = new FrameReader();
  // The pieces' size depends on the input, so that prefixes are split in every way.
  for (let at = 0, piece = 1 + (data.length % 61); at < data.length; ) {
    const count = data.copy(reader.space(), 0, at, at + piece);
    at += count;
    reader.received(count, () => {});
  }
}

const whole = (decode, samples, ...more) => ({ samples, run: (data) => decode(response(data), ...more) });
const part = (decode, samples, ...more) => ({ samples, run: (data) => decode(data, ...more) });

/** `mayAllocate` is for the one target whose buffers a checked length field sizes. */
export const TARGETS = {
  decodeResponses: part(decodeResponses, frames),
  decodeNegotiate: whole(decodeNegotiate, replies('NEGOTIATE'), Object.keys(DIALECTS)),
  confirmsNegotiation: part(confirmsNegotiation, ioctlOutputs(Fsctl.VALIDATE_NEGOTIATE_INFO), NEGOTIATED),
  decodeSessionSetup: whole(decodeSessionSetup, replies('SESSION_SETUP')),
  decodeTreeConnect: whole(decodeTreeConnect, replies('TREE_CONNECT')),
  decodeCreate: whole(decodeCreate, replies('CREATE')),
  decodeFileId: whole(decodeFileId, replies('CREATE')),
  decodeRead: whole(decodeRead, replies('READ'), 2 ** 20),
  decodeWrite: whole(decodeWrite, replies('WRITE'), 2 ** 20),
  decodeOutput: whole(decodeOutput, replies('QUERY_INFO')),
  decodeDirectory: part(decodeDirectory, outputs('QUERY_DIRECTORY'), Listing.ID_FULL),
  decodeChanges: part(decodeChanges, outputs('CHANGE_NOTIFY')),
  decodeFileInfo: { samples: info(1, 34), run: (data) => decodeFileInfo(new Reader(data, 'file info'), 0, 0n) },
  decodeFsFullSize: part(decodeFsFullSize, info(2, 7)),
  decodeStreams: part(decodeStreams, info(1, 22)),
  decodeExtendedAttributes: part(decodeExtendedAttributes, info(1, 15)),
  decodeSecurityDescriptor: part(decodeSecurityDescriptor, info(3, 0)),
  decodeIoctl: whole(decodeIoctl, replies('IOCTL'), Status.BUFFER_OVERFLOW),
  decodeResumeKey: whole(decodeResumeKey, ioctls(Fsctl.SRV_REQUEST_RESUME_KEY)),
  decodeCopyChunk: whole(decodeCopyChunk, ioctls(Fsctl.SRV_COPYCHUNK_WRITE)),
  decodeReferral: {
    samples: ioctlOutputs(Fsctl.DFS_GET_REFERRALS),
    run(data) {
      const [cache, asked] = [new Referrals(), { host: '127.0.0.1', share: 'root', path: 'link' }];
      cache.add(asked, decodeReferral(data));
      return cache.resolve(asked);
    },
  },
  // Samba never sends this one.
  decodeSymlinkError: whole(
    decodeSymlinkError,
    via(replies('CREATE'), (reply) => [false, true].map((wrapped) => symlinkError(reply, 'to', true, '\\a', wrapped))),
  ),
  Reassembler: { samples: pdus, run: (data) => new Reassembler().push(data) },
  checkBindAck: part(
    checkBindAck,
    via(pdus, (pdu) => (pdu[2] === 12 ? pdu.subarray(24) : undefined)),
  ),
  decodeShareEnum: part(
    decodeShareEnum,
    via(pdus, (pdu) => (pdu[2] === 2 ? pdu.subarray(24) : undefined)),
  ),
  decodeAt: part(der.decodeAt, tokens, 0),
  decodeAll: part(der.decodeAll, tokens),
  decodeFields: part(
    der.decodeFields,
    via(tokens, (token) => der.decodeAt(token, 0).content),
  ),
  decodeNegTokenResp: part(decodeNegTokenResp, tokens),
  decodeChallenge: part(decodeChallenge, challenges),
  Ntlm: { samples: challenges, run: (data) => ntlm().step(data) },
  Spnego: {
    samples: via(tokens, (token) => (token.includes('NTLMSSP') ? token : undefined)),
    run: (data) => new Spnego(ntlm()).next(data),
  },
  FrameReader: {
    samples: via(frames, (frame) =>
      Buffer.concat([framePrefix(frame.length), frame, framePrefix(frame.length), frame]),
    ),
    run: readFrames,
    mayAllocate: 9 * 2 ** 20,
  },
  Envelope: {
    samples: (captured) => frames(captured).filter((frame) => !(frame[16] & 8)),
    run: (data) => envelope.unpack(data).responses.map((each) => envelope.verify(each, 'none')),
  },
  'Sealer with GCM': opening('AES-128-GCM'),
  'Sealer with CCM': opening('AES-128-CCM'),
};
