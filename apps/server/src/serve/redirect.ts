import type { RequestListener } from 'node:http';

/** Sends every request to the same host and path over HTTPS. 308 keeps the method, which WebDAV needs. */
export const redirectTo =
  (port: number): RequestListener =>
  ({ headers, url = '/' }, response) => {
    const [, host] = /^([\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i.exec(headers.host ?? '') ?? [];
    if (host === undefined) {
      response.writeHead(400, { connection: 'close' }).end('The Host header is missing or malformed.\n');
      return;
    }
    const location = `https://${host}${port === 443 ? '' : `:${port}`}${url.startsWith('/') ? url : '/'}`;
    response.writeHead(308, { location, connection: 'close', 'content-length': 0 }).end();
  };
