// An HTTP client that tells a whole answer from a broken one, and both from none.
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { USERS } from '../fixtures/samba.js';

/** Far beyond the gateway's timeouts in these runs, however many of them one request meets. */
export const PATIENCE_MS = 60_000;

export const LOCK_BODY =
  '<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>';

export const isSuccess = ({ status }) => status >= 200 && status < 300 && status !== 207;

/**
 * Gives `{ status, headers, body }`. The status is `broken` if the connection ended early, and `hung` if nothing came
 * of it in time. `onHead(response)` is awaited before the body is read. `onStart(request)` replaces sending the body.
 */
export function request(port, method, path, { user = 'ann', headers, body, onHead, onStart } = {}) {
  return new Promise((resolve) => {
    const auth = `${user}:${USERS[user]}`;
    const sent = http.request({ host: '127.0.0.1', port, method, path, headers, auth, agent: false });
    const timer = setTimeout(() => end({ status: 'hung' }), PATIENCE_MS);
    function end(result) {
      clearTimeout(timer);
      sent.destroy();
      resolve({ headers: {}, body: Buffer.alloc(0), ...result });
    }
    let answered = false;
    sent.on('error', () => answered || end({ status: 'broken' }));
    sent.on('response', async (response) => {
      answered = true;
      response.on('error', () => {});
      try {
        await onHead?.(response);
        end({ status: response.statusCode, headers: response.headers, body: Buffer.concat(await response.toArray()) });
      } catch {
        end({ status: 'broken' });
      }
    });
    if (onStart) onStart(sent);
    else sent.end(body);
  });
}

/** Repeats `attempt` until it stops throwing. */
export async function eventually(attempt) {
  const deadline = Date.now() + PATIENCE_MS;
  for (let pause = 10; ; pause = Math.min(2 * pause, 250)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(pause);
  }
}

export function must(response, ...statuses) {
  if (statuses.includes(response.status)) return response;
  throw new Error(`expected ${statuses.join(' or ')}, got ${response.status} ${response.body.subarray(0, 200)}`);
}

/** The names of a folder's members in a 207. Those of folders end in a slash. */
export const namesIn = ({ body }) =>
  [...body.toString().matchAll(/<D:response><D:href>[^<]*?([^/<]+\/?)</g)]
    .slice(1)
    .map(([, name]) => decodeURIComponent(name))
    .sort();
