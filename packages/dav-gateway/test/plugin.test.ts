import { once } from 'node:events';
import Fastify from 'fastify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { basic, davClient } from '../../../test/fixtures/gateway.js';
import { USERS } from '../../../test/fixtures/samba.js';
import defaultExport, { davGateway } from '../src/index.js';
import { useSite } from './support.js';

const site = useSite();

function ownRoutes(app) {
  app.get('/', async () => 'home');
  app.put('/api/*', async ({ body }) => ({ got: body }));
  app.delete('/api/item', async ({ body }) => ({ got: body }));
}

test('the plugin is the default export too', () => expect(defaultExport).toBe(davGateway));

describe.each(['/', '/dav'])("at %s, beside an app's own routes", (basePath) => {
  const prefix = basePath.replace(/\/$/, '');
  const start = () => site.gateway({ basePath }, { prepare: ownRoutes });
  const json = { 'content-type': 'application/json' };

  test('the app still parses and refuses bodies in its own way', async () => {
    const gateway = await start();
    expect((await gateway.get('/', {}, { user: null })).text).toBe('home');
    expect((await gateway.put('/api/item', '{"a":1}', json)).text).toBe('{"got":{"a":1}}');
    expect((await gateway.request('DELETE', '/api/item', { body: '[1]', headers: json })).text).toBe('{"got":[1]}');
    expect((await gateway.put('/api/item', '{', json)).status).toBe(400);
    expect((await gateway.put('/api/item', 'x', { 'content-type': 'image/png' })).status).toBe(415);
  });

  test("the app's routes still get 100 Continue at once", async () => {
    const { request, response } = (await start()).begin('PUT', '/api/item', {
      headers: { ...json, expect: '100-continue' },
    });
    await once(request, 'continue');
    request.end('2');
    expect((await response).statusCode).toBe(200);
  });

  test('uploads of any type are stored as they are', async () => {
    const gateway = await start();
    const body = `{ not JSON ${'x'.repeat(2_000_000)}`;
    for (const type of [undefined, 'application/json', 'text/plain', 'nonsense', '']) {
      const name = `${type?.replace('/', '-')}.bin`;
      const headers = type === undefined ? {} : { 'content-type': type };
      expect((await gateway.put(prefix + site.url(name), body, headers)).status).toBe(201);
      expect((await site.read(name)) === body).toBe(true);
    }
  });
});

test("the app's hooks run for the gateway's routes", async () => {
  const prepare = (app) => {
    app.addHook('onRequest', async (_request, reply) => void reply.header('x-app', 'yes'));
    app.addHook('preHandler', async ({ method }, reply) => (method === 'PUT' ? reply.code(418).send() : undefined));
  };
  const gateway = await site.gateway({}, { prepare });
  await site.write({ 'a.txt': 'old' });
  expect((await gateway.put(site.url('a.txt'), 'new')).status).toBe(418);
  expect(await gateway.get(site.url('a.txt'))).toMatchObject({ text: 'old', headers: { 'x-app': 'yes' } });
});

test('a Fastify prefix and the base path add up, and inject works', async () => {
  const app = Fastify();
  onTestFinished(() => app.close());
  await app.register(davGateway, { prefix: '/a', basePath: '/b c/', shares: { root: [site.samba.unc()] } });
  const headers = { authorization: basic('ann', USERS.ann), depth: '1' };
  const url = `/a/b%20c${site.url('x.txt')}`;
  expect((await app.inject({ method: 'PUT', url, headers, payload: 'injected' })).statusCode).toBe(201);
  expect((await app.inject({ url, headers })).body).toBe('injected');
  expect((await app.inject({ method: 'PROPFIND', url: '/a/b%20c', headers })).body).toContain('>/a/b%20c/data/<');
  expect((await app.inject({ url: site.url('x.txt'), headers })).statusCode).toBe(404);
});

test('Explorer learns from OPTIONS, without credentials, that this is WebDAV', async () => {
  const gateway = await site.gateway({ basePath: '/dav', claimRoot: true });
  for (const path of ['/', '/dav', '/dav/data/no/such/file']) {
    const { status, headers } = await gateway.request('OPTIONS', path, { user: null });
    expect(status).toBe(200);
    expect(headers).toMatchObject({ dav: '1, 2, 3', 'ms-author-via': 'DAV', allow: expect.stringContaining('LOCK') });
  }
  expect(await (await site.gateway({ basePath: '/dav' })).status('OPTIONS', '/')).toBe(404);
});

test('when it is not enabled, every request gets 404', async () => {
  const gateway = await site.gateway({ enabled: false });
  for (const method of ['OPTIONS', 'GET', 'PROPFIND']) expect(await gateway.status(method, '/data/')).toBe(404);
});

test('closing the app ends its SMB sessions', async () => {
  const app = Fastify().register(davGateway, { shares: { root: [site.samba.unc()] } });
  const client = davClient(await app.listen({ host: '127.0.0.1', port: 0 }));
  const bobs = async () => Object.values((await site.samba.status()).sessions).filter((s) => s.username === 'bob');
  await client.request('GET', '/data/', { user: 'bob' });
  expect(await bobs()).toHaveLength(1);
  client.close();
  await app.close();
  await expect.poll(bobs).toHaveLength(0);
});
