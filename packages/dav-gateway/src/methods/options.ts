import type { FastifyReply } from 'fastify';

export const ALLOW = 'OPTIONS, GET, HEAD, PUT, DELETE, MKCOL, COPY, MOVE, PROPFIND, PROPPATCH, LOCK, UNLOCK';

/** Clients judge a whole mount by one answer, so it names all that the gateway can do. */
export function options(reply: FastifyReply): void {
  reply.headers({ dav: '1, 2, 3', allow: ALLOW, 'ms-author-via': 'DAV', 'accept-ranges': 'bytes' }).send();
}
