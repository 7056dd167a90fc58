// The audit trail: one line for each verdict on a login, and one for each change.
import type { FastifyRequest } from 'fastify';
import { toDavError } from '../storage/errors.js';
import type { Location } from '../storage/location.js';
import type { Change } from '../storage/types.js';
import type { Identity } from './identity.js';

interface Verdict {
  readonly outcome: 'accepted' | 'refused' | 'malformed' | 'throttled' | 'unavailable';
  readonly server?: string;
  readonly error?: unknown;
}

/** No account has this name, since a login with `<` is malformed. */
const nameOf = (id: string | undefined) => (id === '' ? '<guest>' : id);

const pathOf = ({ share, path }: Location) => `//${share.server.key}/${share.name}${path && `/${path}`}`;

export function auditLogin(request: FastifyRequest, id: string | undefined, { outcome, server, error }: Verdict): void {
  const line = {
    user: nameOf(id),
    address: request.ip,
    outcome,
    server,
    reason: (error as Error | undefined)?.message,
  };
  // Many clients first try an empty password. That, at least, is no sign of trouble.
  request.log[outcome === 'accepted' || outcome === 'malformed' ? 'info' : 'warn'](line, 'login');
}

export function auditChange(request: FastifyRequest, { id }: Identity, change: Change): void {
  const { action, location, destination, error } = change;
  request.log.info(
    {
      user: nameOf(id),
      address: request.ip,
      action,
      path: pathOf(location),
      destination: destination && pathOf(destination),
      ok: error === undefined,
      reason: error === undefined ? undefined : toDavError(error).message,
    },
    'change',
  );
}
