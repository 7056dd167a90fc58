// One JSON object a line, on standard output. Requests and errors are logged by chosen fields only: Node's parse
// errors, for one, carry the raw request with its Authorization header.
import type { Config } from '@smbdav/config';
import type { FastifyRequest } from 'fastify';
import type { Traffic } from './traffic.js';

/** Without the query, and without the login that an absolute URL may hold. */
const pathOf = (url: string) => url.replace(/^\w+:\/\/[^/]*|\?.*/g, '');

function describeError(error: unknown, depth = 0): { type: string; message: string; stack: string } {
  if (!(error instanceof Error)) return { type: typeof error, message: String(error), stack: '' };
  const { name, message, stack = '', code, status, cause } = error as Error & { code?: unknown; status?: unknown };
  const details = { code, status, cause: cause && depth < 3 ? describeError(cause, depth + 1) : undefined };
  return { type: name, message, ...details, stack };
}

export const loggerOptions = (level: Config['log']['level']) => ({
  level: level === 'none' ? 'silent' : level,
  formatters: { level: (label: string) => ({ level: label }) },
  timestamp: () => `,"time":"${new Date().toISOString()}"`,
  serializers: {
    req: ({ method, url, ip }: FastifyRequest) => ({ method, url: pathOf(url), remoteAddress: ip }),
    url: (url: unknown) => pathOf(String(url)),
    err: (error: unknown) => describeError(error),
  },
});

export function logRequests(traffic: Traffic): void {
  traffic.on('start', (request) => {
    request.log.trace({ req: request, userAgent: request.headers['user-agent'] }, 'request started');
  });
  traffic.on('end', ({ request, status, milliseconds }) => {
    request.log.debug({ req: request, status, milliseconds: Math.round(milliseconds) }, 'request ended');
  });
}
