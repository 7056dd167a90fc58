// A browser sends a Basic login that it remembers to the gateway from any page. SameSite does not apply to it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { useBrowser } from './browser.js';

const site = useBrowser();

test('another site can neither change nor read files with a Basic login that the browser remembers', async () => {
  const files = { 'a.js': 'globalThis.secret = 1', 'a.css': 'body { order: 7 }' };
  await site.write(files);
  const other = createServer((_, response) => response.setHeader('content-type', 'text/html').end('<body>'));
  await once(other.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => other.close().closeAllConnections());
  const prepare = (app) => app.get('/blank', (_, reply) => reply.type('text/html').send('<body>'));
  const { port } = await site.gateway({}, { prepare });
  const folder = `http://files.test:${port}${site.href()}`;
  const page = await site.profile({ httpCredentials: site.samba.login('ann') });

  const attempt = async (folder) => {
    const load = (tag, properties) =>
      new Promise((done) => {
        document.head.append(Object.assign(document.createElement(tag), properties, { onload: done, onerror: done }));
      });
    await load('script', { src: `${folder}a.js` });
    await load('link', { rel: 'stylesheet', href: `${folder}a.css` });
    const send = (method) => fetch(`${folder}new.txt`, { method, credentials: 'include' }).catch(() => {});
    const changed = [(await send('PUT'))?.ok, (await send('DELETE'))?.ok];
    return [globalThis.secret, getComputedStyle(document.body).order, ...changed];
  };
  await page.goto(`http://files.test:${port}/blank`);
  expect(await page.evaluate(attempt, folder)).toEqual([1, '7', true, true]);
  await page.goto(`http://files.test:${other.address().port}/`);
  expect(await page.evaluate(attempt, folder)).toEqual([undefined, '0', undefined, undefined]);
  expect(await site.names()).toEqual(['a.css', 'a.js']);
});
