// An app that registers the gateway beside routes of its own.
import { loadConfig } from '@smbdav/config';
import { davGateway } from '@smbdav/dav-gateway';
import Fastify from 'fastify';

const app = Fastify();
app.put('/api/before', async (request) => ({ got: request.body }));
await app.register(davGateway, loadConfig());
app.put('/api/after', async (request) => ({ got: request.body }));
console.log(`Listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);

// @ts-expect-error: without real types this line would compile.
void (() => app.register(davGateway, { shares: 42 }));
