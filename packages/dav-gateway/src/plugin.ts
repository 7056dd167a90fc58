import type { IncomingMessage } from 'node:http';
import type { FastifyInstance, FastifyPluginAsync, FastifyServerOptions, HTTPMethods } from 'fastify';
import { Gateway } from './gateway.js';
import { dispatch, METHODS } from './http/dispatch.js';
import { deferContinue } from './http/expect-continue.js';
import type { DavGatewayOptions } from './options.js';

const segmentsOf = (path: string) => path.split('/').filter(Boolean);

/** Makes `request.body` the unread stream, whatever its type. This holds inside the plugin only. */
function leaveBodiesUnparsed(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, payload, done) => done(null, payload));
  // Fastify refuses a Content-Type that it cannot parse. The raw request keeps the header.
  app.addHook('preParsing', (request, _reply, payload, done) => {
    if (request.raw.headers['content-type'] !== undefined) request.headers = { 'content-type': undefined };
    done(null, payload);
  });
}

/** Whether the router gives a request to the wildcard route under `base`, and not to a route of the app's. */
function isRoutedHere(app: FastifyInstance, base: readonly string[], { method, url = '' }: IncomingMessage): boolean {
  try {
    const rest = app.findRoute({ method: method as HTTPMethods, url })?.params['*'];
    return rest !== undefined && decodeURIComponent(url.replace(/\?.*/, '')) === ['', ...base, rest].join('/');
  } catch {
    return false;
  }
}

/**
 * Serves SMB shares over WebDAV. The app's other routes keep their own body parsing and error handling, and its
 * hooks run for the gateway's routes as for any other.
 *
 * @example
 * const app = Fastify();
 * await app.register(davGateway, { basePath: '/dav', shares: { root: ['//files/data'] } });
 * await app.listen({ port: 8080 }); // the share is at /dav/data/
 */
export const davGateway: FastifyPluginAsync<DavGatewayOptions> = async (app, options) => {
  if (options.enabled === false) return;
  const basePath = ['', ...segmentsOf(options.basePath ?? '/')].join('/');
  const base = segmentsOf(`${app.prefix}/${basePath}`);
  const gateway = await Gateway.open(options, base, app.log);
  app.addHook('onClose', () => gateway.close());

  const methods = [...Object.keys(METHODS), 'POST', 'PATCH'];
  for (const method of methods)
    if (!app.supportedMethods.includes(method)) app.addHttpMethod(method, { hasBody: true });
  leaveBodiesUnparsed(app);
  const paths = options.claimRoot && basePath !== '' ? [basePath, ''] : [basePath];
  const mounts = paths.map((path) => segmentsOf(`${app.prefix}/${path}`));
  deferContinue(app.server, (request) => mounts.some((mount) => isRoutedHere(app, mount, request)));

  for (const url of paths.flatMap((path) => (path || app.prefix ? [path, `${path}/*`] : ['/*']))) {
    app.route({
      method: methods,
      url,
      exposeHeadRoute: false,
      // The app's limit would answer 503 to a long upload or copy that is then made all the same. It cannot be turned off.
      ...((app.initialConfig as FastifyServerOptions).handlerTimeout && { handlerTimeout: 2 ** 31 - 1 }),
      handler: (request, reply) => dispatch(gateway, request, reply),
    });
  }
};
