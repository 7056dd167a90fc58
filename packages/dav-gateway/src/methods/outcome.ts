import type { Exchange } from '../http/exchange.js';
import { type Lock, rootOf } from '../locks/lock.js';
import { formatHref } from '../protocol/path.js';
import { failedResponse, MULTISTATUS_END, MULTISTATUS_START, XML_TYPE } from '../protocol/xml-writer.js';
import { toDavError } from '../storage/errors.js';
import type { Failure } from '../storage/types.js';

export function sendMultistatus({ reply }: Exchange, responses: string): void {
  reply
    .code(207)
    .type(XML_TYPE)
    .send(MULTISTATUS_START + responses + MULTISTATUS_END);
}

/** Tells a client that left out a folder's trailing slash which URL was served (RFC 4918 section 5.2). */
export function pointToFolder({ request, reply, resource }: Exchange): void {
  if (!/\?|\/$/.test(request.url)) reply.header('content-location', formatHref(resource.url, true));
}

/** Sends `status`, or 207 with the members of the request's resource that failed. */
export function sendOutcome(exchange: Exchange, status: number, failures: readonly Failure[]): void {
  if (failures.length === 0) return void exchange.reply.code(status).send();
  const responses = failures.map(({ path, isFolder, error }) => {
    const href = formatHref([...exchange.resource.url, ...path.split('/').filter(Boolean)], isFolder);
    return failedResponse(href, toDavError(error));
  });
  sendMultistatus(exchange, responses.join(''));
}

/** A lock ends with its resource. After a partial failure, those whose resource is still there stay. */
export async function releaseRemoved({ gateway, storage }: Exchange, locks: readonly Lock[], partial: boolean) {
  const gone: Lock[] = [];
  for (const lock of locks) if (!partial || !(await storage.stat(rootOf(lock)).catch(() => true))) gone.push(lock);
  await gateway.locks.store.release(gone);
}
