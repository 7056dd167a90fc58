// Finds a realm's KDCs, and has one of them answer a request, over TCP (RFC 4120 7.2.2, 7.2.3).
import type { SrvRecord } from 'node:dns';
import dns from 'node:dns/promises';
import net from 'node:net';
import { onAbort, throwIfAborted, untilAborted } from '../../abort.js';
import { describe } from '../../transport/dial.js';
import { ErrorCode, kerberosError } from './errors.js';
import { decodeAnswer, type KdcReply, type KrbError } from './messages.js';

export interface Kdc {
  host: string;
  port: number;
}

export interface Patience {
  /** Milliseconds for each KDC, and for DNS. */
  timeout: number;
  signal: AbortSignal;
}

const MAX_ANSWER_SIZE = 1 << 20;
/** How long a KDC has to take the connection while there are others to try. */
const CONNECT_MS = 2000;
const PENALTY_MS = 60_000;

/** When each KDC last failed. All clients share this, so that a dead KDC delays one login and not each. */
const failures = new Map<string, number>();

const label = (kdc: Kdc) => describe({ ...kdc, address: kdc.host });

/** `host`, `host:port`, `[address]:port` or a bare IPv6 address, with Heimdal's `tcp/` or `udp/` allowed before it. */
export function parseKdc(text: string): Kdc | undefined {
  if (net.isIPv6(text)) return { host: text, port: 88 };
  const [, name, address, port = '88'] = /^(?:(?:tcp|udp)\/)?(?:([\w.-]+)|\[(.+)\])(?::(\d+))?$/i.exec(text) ?? [];
  const host = name ?? (address && net.isIPv6(address) ? address : undefined);
  return host && Number(port) >= 1 && Number(port) <= 65_535 ? { host, port: Number(port) } : undefined;
}

/** RFC 2782: by priority, and within one at random, in proportion to the weights. */
function inOrder(records: SrvRecord[]): Kdc[] {
  return records
    .filter(({ name, port }) => name !== '' && name !== '.' && port > 0)
    .map((record) => ({ ...record, draw: -Math.log(Math.random()) / (record.weight || 0.001) }))
    .sort((a, b) => a.priority - b.priority || a.draw - b.draw)
    .map(({ name, port }) => ({ host: name, port }));
}

export async function kdcsFromDns(realm: string, { timeout, signal }: Patience): Promise<Kdc[]> {
  const name = `_kerberos._tcp.${realm.toLowerCase()}`;
  let why = 'there is no such record';
  try {
    const records = await untilAborted(untilAborted(dns.resolveSrv(name), AbortSignal.timeout(timeout)), signal);
    const kdcs = inOrder(records);
    if (kdcs.length > 0) return kdcs;
  } catch (error) {
    throwIfAborted(signal);
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'ENOTFOUND' && code !== 'ENODATA') why = code === 'ABORT_ERR' ? 'no answer' : String(code);
  }
  const reason = `no KDC is configured for the realm ${realm}, and DNS gives none for ${name}: ${why}`;
  throw kerberosError(reason, 'KDC_NOT_FOUND');
}

async function roundTrip(kdc: Kdc, request: Buffer, connectMs: number, patience: Patience): Promise<Buffer> {
  const socket = net.connect({ ...kdc, noDelay: true, autoSelectFamily: true });
  const giveUpAfter = (ms: number) => setTimeout(() => socket.destroy(new Error(`no answer within ${ms} ms`)), ms);
  let timer = giveUpAfter(connectMs);
  socket.once('connect', () => {
    clearTimeout(timer);
    timer = giveUpAfter(patience.timeout);
  });
  const unlisten = onAbort(patience.signal, () => socket.destroy());
  try {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(request.length);
    socket.write(Buffer.concat([length, request]));
    let received = Buffer.alloc(0);
    for await (const chunk of socket) {
      received = Buffer.concat([received, chunk]);
      const size = received.length < 4 ? 0 : received.readUInt32BE();
      if (size > MAX_ANSWER_SIZE) throw new Error('its answer is not Kerberos');
      if (received.length >= 4 + size) return received.subarray(4, 4 + size);
    }
    throw new Error('it hung up');
  } finally {
    unlisten();
    clearTimeout(timer);
    socket.destroy();
  }
}

/** Tries the KDCs in turn. A refusal is an answer: taken to the next KDC, a wrong password would count twice. */
export async function askKdcs(
  realm: string,
  kdcs: Kdc[],
  request: Buffer,
  patience: Patience,
): Promise<{ answer: KdcReply | KrbError; kdc: Kdc }> {
  for (const [name, at] of failures) if (performance.now() - at > PENALTY_MS) failures.delete(name);
  const ordered = kdcs.toSorted((a, b) => Number(failures.has(label(a))) - Number(failures.has(label(b))));
  const reasons: string[] = [];
  for (const kdc of ordered) {
    throwIfAborted(patience.signal);
    try {
      const connectMs = kdc === ordered.at(-1) ? patience.timeout : Math.min(patience.timeout, CONNECT_MS);
      const answer = decodeAnswer(request, await roundTrip(kdc, request, connectMs, patience));
      if ('code' in answer && answer.code === ErrorCode.KDC_ERR_SVC_UNAVAILABLE)
        throw new Error('it is not in service');
      failures.delete(label(kdc));
      return { answer, kdc };
    } catch (error) {
      throwIfAborted(patience.signal);
      const { code, message } = error as NodeJS.ErrnoException;
      reasons.push(`${label(kdc)}: ${code === 'EPROTO' ? 'its answer is not Kerberos' : (code ?? message)}`);
      failures.set(label(kdc), performance.now());
    }
  }
  throw kerberosError(`no KDC of the realm ${realm} can be reached: ${reasons.join('; ')}`, 'KDC_UNREACHABLE');
}
