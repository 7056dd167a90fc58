import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { DavError } from '../errors.js';
import type { Gateway } from '../gateway.js';
import type { Resource } from '../namespace/resource.js';
import { parsePath } from '../protocol/path.js';
import { mayHaveShortNames } from '../storage/spelling.js';
import type { Storage } from '../storage/storage.js';
import type { MetadataReader } from '../storage/types.js';

/** One request whose login a server has accepted, with all that its method needs. */
export interface Exchange {
  readonly gateway: Gateway;
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
  readonly headers: IncomingHttpHeaders;
  /** Always asks the server. Changes and preconditions use nothing else. */
  readonly storage: Storage;
  /** May answer from a cache. Only for showing things. */
  readonly cached: MetadataReader;
  readonly resource: Resource;
}

const READS = ['GET', 'HEAD', 'PROPFIND'];

/** Locks go by a file's long name. Looking it up costs a round trip, which is spent only where a lock may depend on it. */
export async function withLongNames(
  { gateway, request, storage }: Pick<Exchange, 'gateway' | 'request' | 'storage'>,
  resource: Resource,
): Promise<Resource> {
  if (resource.kind !== 'path' || !mayHaveShortNames(resource.location.path)) return resource;
  const { method, raw } = request;
  const { location } = resource;
  if (READS.includes(method) && raw.headers.if === undefined) return resource;
  if (method === 'PUT' && (await gateway.locks.store.find(location.share.key, { below: true })).length === 0)
    return resource;
  return { ...resource, location: await storage.withLongNames(location) };
}

/**
 * What a URL in a header names, or undefined if it lies outside the base path. Its scheme, host and port are
 * ignored, because a proxy changes them.
 */
export async function resolveUrl(exchange: Exchange, url: string): Promise<Resource | undefined> {
  const { gateway, storage } = exchange;
  const segments = parsePath(url);
  const baseLength = gateway.baseLengthOf(segments);
  return baseLength === undefined
    ? undefined
    : withLongNames(exchange, await gateway.resolve(segments, baseLength, storage));
}

export const fixedFolder = () => new DavError(403, 'Shares and the folders above them cannot be changed.');
