// A CREATE and the requests that follow it on the same file, as one round trip where the server allows it.
import { ignore } from '../abort.js';
import type { Tree } from '../session/tree.js';
import { TooFewCredits } from '../transport/connection.js';
import { closeRequest, decodeFileId } from '../wire/create.js';
import { Command, RELATED_FILE, type Request, type Response } from '../wire/message.js';
import { Status } from '../wire/status.js';

export interface Compound {
  create: Request;
  /** The requests that follow. If the last is a CLOSE, no handle stays open, whatever fails. */
  follow: (fileId: Buffer) => Request[];
  signal: AbortSignal | undefined;
}

const succeeded = (response: Response | undefined): response is Response => response?.status === Status.SUCCESS;

function leftOpen(responses: Response[]): boolean {
  const last = responses.at(-1);
  return succeeded(responses[0]) && !(last?.command === Command.CLOSE && succeeded(last));
}

export async function closeIfOpen(tree: Tree, responses: Response[]): Promise<Response | undefined> {
  return leftOpen(responses) ? tree.send(closeRequest(decodeFileId(responses[0] as Response))) : undefined;
}

/** Sends what has no response yet, one request at a time. After a failure, only the CLOSE is sent. */
async function finishOneByOne(tree: Tree, compound: Compound, responses: Response[]): Promise<Response[]> {
  const { signal } = compound;
  try {
    for (const request of compound.follow(decodeFileId(responses[0] as Response)).slice(responses.length - 1)) {
      const previous = responses.at(-1) as Response;
      if (request.command === Command.CLOSE) responses.push(await tree.send(request));
      else responses.push(succeeded(previous) ? await tree.send(request, { signal }) : previous);
    }
    return responses;
  } catch (error) {
    closeIfOpen(tree, responses).catch(ignore);
    throw error;
  }
}

/** Gives the CREATE's response first. If that failed, the others may be missing. */
export async function sendCompound(tree: Tree, compound: Compound): Promise<Response[]> {
  const requests = [compound.create, ...compound.follow(RELATED_FILE)];
  const options = { signal: compound.signal, onLate: (late: Response[]) => closeIfOpen(tree, late).catch(ignore) };
  const oneByOne = async () => {
    const created = await tree.send(compound.create, options);
    return succeeded(created) ? finishOneByOne(tree, compound, [created]) : [created];
  };

  let responses: Response[];
  try {
    responses = await tree.compound(requests, options);
  } catch (error) {
    if (error instanceof TooFewCredits) return oneByOne();
    throw error;
  }

  // [MS-SMB2] 3.3.5.2.7: a request in mid-compound that would have to wait, as for another client's lease, is
  // refused with this status and not carried out.
  const refused = responses.findIndex(({ status }) => status === Status.INTERNAL_ERROR);
  if (refused === 0 && requests.length > 1) return oneByOne();
  if (!succeeded(responses[0])) return responses;
  if (refused > 0 && refused < responses.length - 1) {
    if (leftOpen(responses)) return finishOneByOne(tree, compound, responses.slice(0, refused));
    if (!compound.create.changes && refused === 1) return oneByOne();
  }
  // Some servers fail the CLOSE only because the request before it failed. A failure of its own stands: the data
  // may not have reached the disk.
  if (requests.at(-1)?.command === Command.CLOSE && leftOpen(responses)) {
    const closed = await closeIfOpen(tree, responses).catch(ignore);
    if (succeeded(closed) && !succeeded(responses.at(-2))) responses[responses.length - 1] = closed;
  }
  return responses;
}
