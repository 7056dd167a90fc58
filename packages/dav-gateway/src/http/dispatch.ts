// The path of every request: login, then namespace, then method.
import type { FastifyReply, FastifyRequest } from 'fastify';
import { DavError } from '../errors.js';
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
import { parsePath } from '../protocol/path.js';
import { toDavError } from '../storage/errors.js';
import type { Storage } from '../storage/storage.js';
import type { Exchange } from './exchange.js';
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

function refuseMethod(): never {
  throw new DavError(405, 'This method is not supported.');
}

function fail(gateway: Gateway, request: FastifyRequest, reply: FastifyReply, thrown: unknown, storage?: Storage) {
  let error = toDavError(thrown);
  const level = error.status === 500 ? 'error' : error.status > 500 ? 'warn' : 'debug';
  request.log[level](
    { err: error.cause, method: request.method, url: request.url, status: error.status },
    error.message,
  );
  if (error.status === 403 && storage && gateway.authenticator.shouldChallenge(storage.identity)) {
    error = new DavError(401, 'Guests may not do this. Log in.');
  }
  if (error.status === 405) reply.header('allow', ALLOW.replace(`, ${request.method}`, ''));
  sendError(reply, error);
}

export async function dispatch(gateway: Gateway, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const { headers } = request.raw;
  let storage: Storage | undefined;
  try {
    // Explorer asks before it has credentials. The answer is the same for every path, so it reveals nothing.
    if (request.method === 'OPTIONS' && headers.authorization === undefined) {
      options(reply);
      return reply;
    }
    const url = parsePath(request.url);
    storage = gateway.storageFor(await gateway.authenticator.identify(request), request);
    const resource = await gateway.namespace.resolve(url, gateway.base.length, storage);
    await gateway.cluster?.admit(request.method);
    if (isStored(resource)) await gateway.locks.holds.resume(storage, resource.location.share.server);
    const method = METHODS[request.method] ?? refuseMethod;
    await method({ gateway, request, reply, headers, storage, cached: gateway.cachedView(storage), resource });
  } catch (error) {
    fail(gateway, request, reply, error, storage);
  } finally {
    storage?.close();
  }
  return reply;
}
