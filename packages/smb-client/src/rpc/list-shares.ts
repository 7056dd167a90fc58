import { malformed } from '../errors.js';
import type { OpenFile } from '../fs/open-file.js';
import type { Volume } from '../fs/volume.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Access } from '../wire/create.js';
import { decodeRead, readRequest } from '../wire/io.js';
import { decodeIoctl, Fsctl, ioctlRequest } from '../wire/ioctl.js';
import { Status } from '../wire/status.js';
import { encodeBind, encodeCall, MAX_FRAGMENT, Reassembler } from './dcerpc.js';
import { decodeShareEnum, encodeShareEnum, NETR_SHARE_ENUM, type ShareInfo, SRVSVC } from './srvsvc.js';

/** Room for some 100,000 shares. */
const MAX_REPLY = 16 * 1024 * 1024;
const MAX_CALLS = 1000;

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
  const access = Access.READ_DATA | Access.WRITE_DATA | Access.READ_ATTRIBUTES;
  const { file } = await ipc.open('srvsvc', { access, signal });
  return file.use(async () => {
    await call(file, encodeBind(SRVSVC), signal);
    let shares: ShareInfo[] = [];
    for (let callId = 2, from = 0; callId < MAX_CALLS; callId++) {
      const request = encodeCall(callId, NETR_SHARE_ENUM, encodeShareEnum(ipc.host, from));
      const page = decodeShareEnum(await call(file, request, signal));
      shares = shares.concat(page.shares);
      if (page.resumeHandle === undefined) return shares;
      from = page.resumeHandle;
    }
    throw malformed('list of shares');
  });
}
