import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { SCRIPT, STYLES } from './bundle.generated.js';
import { LOGO } from './view/icons.js';

function asset(extension: string, type: string, text: string) {
  const digest = createHash('sha256').update(text).digest('hex').slice(0, 12);
  return { name: `${digest}.${extension}`, type: `${type}; charset=utf-8`, text, gzipped: gzipSync(text) };
}

/** Named by their content, so that browsers may keep them for ever. */
export const ASSETS = {
  script: asset('js', 'text/javascript', SCRIPT),
  styles: asset('css', 'text/css', STYLES),
  logo: asset('svg', 'image/svg+xml', LOGO),
};

/** False if there is no asset of this name. */
export function sendAsset(request: FastifyRequest, reply: FastifyReply, name: string): boolean {
  const found = Object.values(ASSETS).find((candidate) => candidate.name === name);
  if (!found) return false;
  const gzip = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(request.headers['accept-encoding'] ?? '');
  reply
    .headers({
      'content-type': found.type,
      'cache-control': 'public, max-age=31536000, immutable',
      'x-content-type-options': 'nosniff',
      vary: 'accept-encoding',
      ...(gzip && { 'content-encoding': 'gzip' }),
    })
    .send(gzip ? found.gzipped : found.text);
  return true;
}
