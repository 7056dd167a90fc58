import { setTimeout as sleep } from 'node:timers/promises';
import { untilAborted } from '../abort.js';
import { malformed } from '../errors.js';
import type { OpenFile } from '../fs/open-file.js';
import type { Volume } from '../fs/volume.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Access } from '../wire/create.js';
import { decodeRead, readRequest } from '../wire/io.js';
import { decodeIoctl, Fsctl, ioctlRequest } from '../wire/ioctl.js';
import { hasStatus, Status } from '../wire/status.js';
import { checkBindAck, encodeBind, encodeCall, MAX_FRAGMENT, Reassembler } from './dcerpc.js';
import { decodeShareEnum, encodeShareEnum, NETR_SHARE_ENUM, type ShareInfo, SRVSVC } from './srvsvc.js';

/** Room for some 100,000 shares. */
const MAX_REPLY = 16 * 1024 * 1024;
const MAX_CALLS = 1000;
const PIPE_WAITS_MS = [20, 50, 100, 250, 500];

/** On Windows each client takes an instance of the pipe, and there may be none until the service has made the next. */
async function openPipe(ipc: Volume, signal: AbortSignal | undefined): Promise<OpenFile> {
  const access = Access.READ_DATA | Access.WRITE_DATA | Access.READ_ATTRIBUTES;
  for (let tries = 0; ; tries++) {
    try {
      return (await ipc.open('srvsvc', { access, signal })).file;
    } catch (error) {
      if (!hasStatus(error, 'PIPE_NOT_AVAILABLE') || tries === PIPE_WAITS_MS.length) throw error;
      await untilAborted(sleep(PIPE_WAITS_MS[tries]), signal);
    }
  }
}

async function call(pipe: OpenFile, request: Buffer, signal: AbortSignal | undefined): Promise<Buffer> {
  const reply = new Reassembler();
  const first = await pipe.send(ioctlRequest(pipe.id, Fsctl.PIPE_TRANSCEIVE, request, MAX_FRAGMENT), { signal });
  let data = decodeIoctl(first, Status.BUFFER_OVERFLOW);
  for (let total = 0; data.length > 0 && total < MAX_REPLY; total += data.length) {
    const stub = reply.push(data);
    if (stub) return stub;
    data = decodeRead(await pipe.send(readRequest(pipe.id, 0, CREDIT_SIZE), { signal }), CREDIT_SIZE);
  }
  throw malformed('RPC reply');
}

export async function listShares(ipc: Volume, signal: AbortSignal | undefined): Promise<ShareInfo[]> {
  const file = await openPipe(ipc, signal);
  return file.use(async () => {
    checkBindAck(await call(file, encodeBind(SRVSVC), signal));
    // [MS-SRVS] 3.1.4.8: if the list changes between two pages, a share can be on both.
    const shares = new Map<string, ShareInfo>();
    for (let callId = 2, from = 0; callId < MAX_CALLS; callId++) {
      const request = encodeCall(callId, NETR_SHARE_ENUM, encodeShareEnum(ipc.host, from));
      const page = decodeShareEnum(await call(file, request, signal));
      for (const share of page.shares) shares.set(share.name, share);
      if (page.resumeHandle === undefined) return [...shares.values()];
      from = page.resumeHandle;
    }
    throw malformed('list of shares');
  });
}
