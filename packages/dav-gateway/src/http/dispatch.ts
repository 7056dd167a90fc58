// The path of every request: login, then namespace, then method.
import type { FastifyReply, FastifyRequest } from 'fastify';
import { DavError, notFound } from '../errors.js';
import type { Gateway } from '../gateway.js';
import { copy, move } from '../methods/copy-move.js';
import { remove } from '../methods/delete.js';
import { get } from '../methods/get.js';
import { lock } from '../methods/lock.js';
import { mkcol } from '../methods/mkcol.js';
import { ALLOW, options } from '../methods/options.js';
import { propfind } from '../methods/propfind.js';
import { proppatch } from '../methods/proppatch.js';
import { put } from '../methods/put.js';
import { unlock } from '../methods/unlock.js';
import { isStored } from '../namespace/resource.js';
import { hasBody } from '../protocol/headers.js';
import { formatHref, parsePath } from '../protocol/path.js';
import { toDavError } from '../storage/errors.js';
import type { Storage } from '../storage/storage.js';
import { isZipRequest, sendZip } from '../web/zip.js';
import { type Exchange, withLongNames } from './exchange.js';
import { refuseBody } from './request-body.js';
import { sendError } from './response.js';

/** Each method sends its own response, or throws. */
export const METHODS: Record<string, (exchange: Exchange) => Promise<void> | void> = {
  OPTIONS: ({ reply }) => options(reply),
  GET: get,
  HEAD: get,
  PUT: put,
  DELETE: remove,
  MKCOL: mkcol,
  COPY: copy,
  MOVE: move,
  PROPFIND: propfind,
  PROPPATCH: proppatch,
  LOCK: lock,
  UNLOCK: unlock,
};

const BODILESS = ['GET', 'HEAD', 'OPTIONS'];

/** The page posts a selection that it wants as a zip. */
function otherMethod(exchange: Exchange): Promise<void> {
  if (exchange.request.method === 'POST' && isZipRequest(exchange)) return sendZip(exchange);
  throw new DavError(405, 'This method is not supported.');
}

/** Only WebDAV clients are served outside the base path. The page and its cookie have one address. */
const wantsPage = ({ method, headers }: FastifyRequest, names: readonly string[]) =>
  method === 'GET' && (names.length === 0 || headers.accept?.startsWith('text/html'));

async function fail(
  gateway: Gateway,
  request: FastifyRequest,
  reply: FastifyReply,
  thrown: unknown,
  storage?: Storage,
) {
  let error = toDavError(thrown);
  const level = error.status === 500 ? 'error' : error.status > 500 ? 'warn' : 'debug';
  request.log[level](
    { err: error.cause, method: request.method, url: request.url, status: error.status },
    error.message,
  );
  error = gateway.authenticator.refusalFor(error, storage?.identity);
  if (error.status === 405) reply.header('allow', ALLOW.replace(`, ${request.method}`, ''));
  if (!(await gateway.web?.answerError(request, reply, error, storage?.identity))) sendError(reply, error);
}

export async function dispatch(gateway: Gateway, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const { headers } = request.raw;
  let storage: Storage | undefined;
  gateway.underWay.enter();
  try {
    if (await gateway.web?.answer(request, reply)) return reply;
    // Explorer asks before it has credentials. The answer is the same for every path, so it reveals nothing.
    if (request.method === 'OPTIONS' && headers.authorization === undefined) {
      await refuseBody({ gateway, request, reply, headers });
      options(reply);
      return reply;
    }
    const url = parsePath(request.url);
    // The router decodes a path in its own way, so it may send here what is not below the base path.
    const baseLength = gateway.baseLengthOf(url);
    if (baseLength === undefined) throw notFound();
    const names = url.slice(baseLength);
    if (baseLength < gateway.base.length && wantsPage(request, names)) {
      return reply.redirect(formatHref([...gateway.base, ...names], names.length === 0 || request.url.endsWith('/')));
    }
    storage = gateway.storageFor(await gateway.authenticator.identify(request, names), request);
    const resource = await withLongNames(
      { gateway, request, storage },
      await gateway.resolve(url, baseLength, storage),
    );
    if (hasBody(headers) && BODILESS.includes(request.method)) await refuseBody({ gateway, request, reply, headers });
    await gateway.cluster?.admit(request.method);
    if (isStored(resource)) await gateway.locks.holds.resume(storage, resource.location.share.server);
    const method = METHODS[request.method] ?? otherMethod;
    await method({ gateway, request, reply, headers, storage, cached: gateway.cachedView(storage), resource });
  } catch (error) {
    await fail(gateway, request, reply, error, storage);
  } finally {
    storage?.close();
    gateway.underWay.leave();
  }
  return reply;
}
