// What a request's headers say about who sent it.
import type { FastifyRequest } from 'fastify';
import { DavError } from '../errors.js';
import { SCRIPT_HEADER } from './view/model.js';

export function queryOf({ url }: FastifyRequest): URLSearchParams {
  const start = url.indexOf('?');
  return new URLSearchParams(start < 0 ? '' : url.slice(start));
}

export const acceptsHtml = ({ headers }: FastifyRequest) => /\btext\/html\b/i.test(headers.accept ?? '');

/** Java's HTTP client and Office accept HTML too, but need Basic. */
export function isBrowser({ headers }: FastifyRequest): boolean {
  const agent = headers['user-agent'] ?? '';
  return agent.startsWith('Mozilla/') && !/office|frontpage/i.test(agent);
}

/** Whether a browser is about to show the answer. */
export const isPageVisit = (request: FastifyRequest) =>
  ['GET', 'HEAD', 'POST'].includes(request.method) && acceptsHtml(request) && isBrowser(request);

/** Whether a page asks for this, by script or as an image, say. */
export const isFromPage = ({ headers }: FastifyRequest) =>
  headers[SCRIPT_HEADER] !== undefined || (headers['sec-fetch-dest'] ?? 'empty') !== 'empty';

/** Browsers send Sec-Fetch-Site over HTTPS only, and Origin with every change. Other clients send neither. */
function isFromOtherSite({ headers, host }: FastifyRequest): boolean {
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  const source = headers.origin ?? headers.referer;
  if (source === undefined) return false;
  if (!URL.canParse(source)) return true;
  const { protocol, host: claimed } = new URL(source);
  return !URL.canParse(`${protocol}//${host}`) || new URL(`${protocol}//${host}`).host !== claimed;
}

/** SameSite is not enough: to it, a neighbouring host name or another port is the same site. */
export function refuseOtherSites(request: FastifyRequest): void {
  if (['GET', 'HEAD', 'OPTIONS'].includes(request.method) || !isFromOtherSite(request)) return;
  throw new DavError(403, 'The request came from another site, or a proxy has changed its Host header.');
}
