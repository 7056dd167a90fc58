// How a request's body arrives, in apps that embed the plugin too. Only a body that is whole may change a file.
import { once } from 'node:events';
import http2 from 'node:http2';
import { PassThrough } from 'node:stream';
import { gzipSync } from 'node:zlib';
import Fastify from 'fastify';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { basic } from '../../../test/fixtures/gateway.js';
import { davGateway } from '../src/index.js';
import { useSite } from './support.js';

const site = useSite();

beforeEach(() => site.write({ 'a.txt': 'old' }));

async function expectUntouched() {
  await expect.poll(site.names).toEqual(['a.txt']);
  expect(await site.read('a.txt')).toBe('old');
}

/** The statuses that the gateway answers with, whether or not the client is still there. */
function recordStatuses(app, statuses = []) {
  app.addHook('onSend', async (_request, reply) => void statuses.push(reply.statusCode));
  return statuses;
}

test.each([{}, { 'content-length': 100 }])(
  'over HTTP/2, an upload with %o that is cut off is not stored',
  async (more) => {
    const app = Fastify({ http2: true });
    const statuses = recordStatuses(app);
    // The connection ends before the gateway starts to read, as it may during a login.
    app.addHook('preHandler', async ({ raw, headers }) => {
      if (!headers['x-cut']) return;
      session.destroy();
      await once(raw, 'close');
    });
    await app.register(davGateway, { shares: { root: [site.samba.unc()] } });
    const session = http2.connect(await app.listen({ host: '127.0.0.1', port: 0 }));
    onTestFinished(() => app.close());
    const put = { ':method': 'PUT', ':path': site.url('a.txt'), authorization: basic('ann', site.samba.users.ann) };

    await once(session.request(put).end('old'), 'response');
    session
      .request({ ...put, ...more, 'x-cut': 'yes' })
      .on('error', () => {})
      .write('ne');
    await expect.poll(() => statuses).toEqual([204, 400]);
    await expectUntouched();
  },
);

test("an upload that is cut off ends, even if an app's hook has piped it into another stream", async () => {
  const statuses = [];
  const prepare = (app) => {
    recordStatuses(app, statuses);
    app.addHook('preParsing', async (_request, _reply, payload) => payload.pipe(new PassThrough()));
  };
  const gateway = await site.gateway({ stallSeconds: 0.2 }, { prepare });
  gateway.begin('PUT', site.url('a.txt')).request.write('ne');
  await expect.poll(() => statuses).toEqual([400]);
  await expectUntouched();
});

test('a transfer coding besides chunked is refused, not stored', async () => {
  const headers = { 'transfer-encoding': 'gzip, chunked' };
  expect(await site.dav.status('PUT', site.url('a.txt'), { headers, body: [gzipSync('new')] })).toBe(501);
  await expectUntouched();
});

test.each(['DELETE', 'COPY', 'MOVE'])('%s with a body that would be ignored gets 415', async (method) => {
  const headers = { destination: site.url('b.txt') };
  expect(await site.dav.status(method, site.url('a.txt'), { headers, body: '<only>this</only>' })).toBe(415);
  await expectUntouched();
  expect(await site.dav.status(method, site.url('a.txt'), { headers, body: ['\r\n'] })).toBeLessThan(205);
});

test("RFC 2518's propertybehavior is still accepted", async () => {
  const body = '<propertybehavior xmlns="DAV:"><keepalive>*</keepalive></propertybehavior>';
  const headers = { destination: site.url('b.txt') };
  expect(await site.dav.status('MOVE', site.url('a.txt'), { headers, body })).toBe(201);
});

test("a body that the app's own code has read is not stored as an empty file", async () => {
  const prepare = (app) => app.addHook('onRequest', async ({ raw }) => void (await raw.toArray()));
  const gateway = await site.gateway({}, { prepare });
  expect((await gateway.put(site.url('a.txt'), 'new')).status).toBe(500);
  await expectUntouched();
});
