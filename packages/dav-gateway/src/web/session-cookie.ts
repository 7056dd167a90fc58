import { parse, serialize } from 'cookie';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { formatHref } from '../protocol/path.js';

const NAME = 'smbdav-session';

export const secretOf = ({ headers }: FastifyRequest) => (headers.cookie && parse(headers.cookie)[NAME]) || undefined;

/** Without `maxAge`, in seconds, the cookie ends when the browser closes. With 0 it is removed. */
export function setCookie(reply: FastifyReply, base: readonly string[], secret: string, maxAge?: number): void {
  const { protocol, headers } = reply.request;
  const cookie = serialize(NAME, secret, {
    path: formatHref(base, false),
    httpOnly: true,
    // With Strict, a link from a mail or the intranet would lead to the sign-in form every time.
    sameSite: 'lax',
    // The browser's Origin tells of HTTPS even where a proxy's headers are not trusted.
    secure: protocol === 'https' || headers.origin?.startsWith('https:') === true,
    // Office's dialog may be an Internet Explorer, which knows only Expires.
    ...(maxAge !== undefined && { maxAge, expires: new Date(maxAge && Date.now() + maxAge * 1000) }),
  });
  reply.header('set-cookie', cookie);
}
