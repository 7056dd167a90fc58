// Node answers `Expect: 100-continue` before any route runs, which invites a body that may then be refused.
// The server-wide listener here holds the answer back for the gateway's routes, and for those alone.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';

type Claim = (request: IncomingMessage) => boolean;

const claimsByServer = new WeakMap<Server, Claim[]>();
const waiting = new WeakSet<IncomingMessage>();

/** An app that has a `checkContinue` listener of its own stays in charge. */
export function deferContinue(server: Server, claim: Claim): void {
  const claims = claimsByServer.get(server) ?? [];
  if (claims.push(claim) > 1) return;
  claimsByServer.set(server, claims);
  server.on('checkContinue', (request, response) => {
    if (server.listenerCount('checkContinue') > 1) return;
    if (claims.some((claims) => claims(request))) waiting.add(request);
    else response.writeContinue();
    server.emit('request', request, response);
  });
}

export const awaitsContinue = (request: IncomingMessage) => waiting.has(request);

/** Tells a waiting client to send its body. */
export function inviteBody(request: IncomingMessage, response: ServerResponse): void {
  if (waiting.delete(request)) response.writeContinue();
}
