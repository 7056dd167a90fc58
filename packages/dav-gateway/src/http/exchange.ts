import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { DavError } from '../errors.js';
import type { Gateway } from '../gateway.js';
import type { Resource } from '../namespace/resource.js';
import { parsePath } from '../protocol/path.js';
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

/**
 * What a URL in a header names, or undefined if it lies outside the base path. Its scheme, host and port are
 * ignored, because a proxy changes them.
 */
export async function resolveUrl({ gateway, storage }: Exchange, url: string): Promise<Resource | undefined> {
  const segments = parsePath(url);
  const baseLength = gateway.baseLengthOf(segments);
  return baseLength === undefined ? undefined : gateway.resolve(segments, baseLength, storage);
}

export const fixedFolder = () => new DavError(403, 'Shares and the folders above them cannot be changed.');
