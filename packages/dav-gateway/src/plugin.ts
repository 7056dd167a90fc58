import type { FastifyPluginAsync } from 'fastify';
import type { DavGatewayOptions } from './options.js';

/** Serves SMB shares over WebDAV. */
export const davGateway: FastifyPluginAsync<DavGatewayOptions> = async () => {
  throw new Error('The gateway has no routes yet');
};
