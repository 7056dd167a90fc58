import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished, test } from 'vitest';
import { button, link, listed, poll, see, signIn, useBrowser } from './browser.js';

const site = useBrowser({
  samba: {
    global: { 'map to guest': 'Bad User' },
    shares: { data: {}, public: { 'guest ok': 'yes' } },
    users: { ann: 'ann-Secret1', bob: 'bob-Secret2', cat: 'pä ss&=+%€' },
  },
  gateway: { basePath: '/dav' },
});

const BROWSER = { accept: 'text/html', 'user-agent': 'Mozilla/5.0' };
const cookieOf = async (page) =>
  (await page.context().cookies()).map(({ name, value }) => `${name}=${value}`).join('; ');
const withCookie = (cookie, headers) => ({ user: null, headers: { cookie, ...headers } });
const postLogin = (dav, path, headers, password = site.samba.users.ann) =>
  dav.request('POST', path, { user: null, headers, body: String(new URLSearchParams({ username: 'ann', password })) });

test('the form signs in to the page that was asked for, and signing out ends the session on the server', async () => {
  await site.write({ 'a.txt': '' });
  const page = await site.profile();
  expect((await page.goto(site.href())).status()).toBe(401);
  await signIn(page, 'cat', 'wrong');
  await see(page.getByRole('alert'), 'not accepted');
  await signIn(page, '"><b>nobody', 'x');
  expect(await page.getByLabel('User name').inputValue()).toBe('"><b>nobody');
  expect(await cookieOf(page)).toBe('');

  await signIn(page, 'cat', site.samba.users.cat);
  expect([page.url(), await listed(page)]).toEqual([site.dav.url + site.href(), ['a.txt']]);
  expect(await page.context().cookies()).toMatchObject([
    { httpOnly: true, sameSite: 'Lax', secure: false, path: '/dav', expires: -1 },
  ]);
  const cookie = await cookieOf(page);
  expect(await site.dav.status('GET', site.href('a.txt'), withCookie(cookie))).toBe(200);

  await link(page, 'Shares').click();
  await button(page, 'Sign out').click();
  await page.getByLabel('Password').waitFor();
  expect(await cookieOf(page)).toBe('');
  expect(await site.dav.status('GET', site.href('a.txt'), withCookie(cookie))).toBe(401);
  await page.goBack();
  await page.getByLabel('Password').waitFor();
  expect(await page.content()).not.toContain('a.txt');
});

test('a session ends when its time is up, and when the password changes', async () => {
  const brief = await site.gateway({ web: { sessionHours: 0.0003 } });
  const cookie = (await postLogin(brief, '/dav/?login')).headers['set-cookie'][0].split(';')[0];
  await poll(() => brief.status('GET', '/dav/', withCookie(cookie))).toBe(401);

  const gateway = await site.gateway({ auth: { recheckSeconds: 0.2 } });
  const page = await site.visit(site.href(), { user: 'bob', baseURL: gateway.url });
  const bobs = await cookieOf(page);
  await site.samba.setPassword('bob', 'changed');
  await poll(async () => (await page.reload()).status()).toBe(401);
  await see(page, 'Your session has ended');
  await site.samba.setPassword('bob', site.samba.users.bob);
  await poll(() => gateway.status('GET', '/dav/', { user: 'bob' })).toBe(200);
  expect(await gateway.status('GET', '/dav/', withCookie(bobs))).toBe(401);
});

test('signing in again replaces the session, and never keeps a cookie that was there before', async () => {
  const start = async (cookie) =>
    (await postLogin(site.dav, '/dav/?login', { cookie })).headers['set-cookie'][0].split(';')[0];
  const planted = `smbdav-session=${'a'.repeat(43)}`;
  const first = await start(planted);
  const second = await start(first);
  const statuses = [planted, first, second].map((cookie) => site.dav.status('GET', '/dav/', withCookie(cookie)));
  expect(await Promise.all(statuses)).toEqual([401, 401, 200]);
});

test('the cookie is Secure on HTTPS', async () => {
  const proxied = await site.gateway({}, { fastify: { trustProxy: true } });
  const untrusted = { origin: 'https://files.test', host: 'files.test' };
  for (const [dav, headers] of [
    [proxied, { 'x-forwarded-proto': 'https' }],
    [site.dav, untrusted],
  ]) {
    expect((await postLogin(dav, '/dav/?login', headers)).headers['set-cookie'][0]).toMatch(/; Secure/);
  }
});

test.each([
  ['PROPFIND', { 'user-agent': 'Microsoft-WebDAV-MiniRedir/10.0.19045' }],
  ['PROPFIND', { 'user-agent': 'Microsoft-WebDAV-MiniRedir/10.0.19045', cookie: 'smbdav-session=ended' }],
  ['PROPFIND', BROWSER],
  ['GET', { 'user-agent': 'Java/17', accept: 'text/html, image/gif, */*' }],
  ['GET', { ...BROWSER, 'user-agent': 'Mozilla/4.0 (compatible; ms-office; MSOffice 16)' }],
  ['GET', { 'user-agent': 'node', 'sec-fetch-mode': 'cors' }],
])('%s with %j still gets the Basic challenge', async (method, headers) => {
  const response = await site.dav.request(method, site.href(), { user: null, headers });
  expect([response.status, response.headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
});

test('a guest browses, is asked to sign in where guests may not go, and can sign in and out at will', async () => {
  await site.write({ 'open.txt': '' }, 'public');
  const { url } = await site.gateway({ auth: { anonymous: 'allow' } });
  const page = await site.profile({ baseURL: url });
  await page.goto(site.href());
  await see(page, 'Guests may not');
  await page.goto(site.href('', 'public'));
  expect(await listed(page)).toEqual(['open.txt']);
  await link(page, 'Sign in').click();
  await signIn(page, 'ann', site.samba.users.ann);
  expect([await listed(page), await page.locator('.user bdi').innerText()]).toEqual([['open.txt'], 'ann']);
  await button(page, 'Sign out').click();
  await see(page.getByRole('banner'), 'Guest');
});

test('with only guests there is no form, and with web.enabled off no page', async () => {
  const guests = await site.gateway({ auth: { anonymous: 'only' } });
  expect((await postLogin(guests, '/dav/?login')).headers).not.toHaveProperty('set-cookie');
  expect((await guests.get('/dav/', BROWSER)).text).not.toMatch(/Sign (in|out)/);
  const off = await site.gateway({ web: { enabled: false } });
  expect((await postLogin(off, '/dav/?login', BROWSER)).headers['www-authenticate']).toMatch(/^Basic/);
  expect((await off.get(`${site.href()}?zip`, BROWSER)).headers['content-type']).toMatch(/^text\/plain/);
});

test("no file's name is taken by the gateway's own URLs", async () => {
  await site.write({ 'smbdav/login': 'mine', logout: 'mine' });
  for (const name of ['smbdav/login', 'logout'])
    expect((await site.dav.get(site.href(name), BROWSER)).text).toBe('mine');
  expect((await site.dav.put('/dav/:smbdav/a', 'x')).status).toBe(400);
});

test('a sign-in leads only to a path of the gateway', async () => {
  const root = await site.gateway({ basePath: '/' });
  for (const [dav, path, location] of [
    [root, '//other.test/x?login', '/other.test/x'],
    [root, '/%5Cother.test?login', '/'],
    [root, '/%09/other.test?login', '/'],
    [site.dav, '/dav/%2e%2e/out?login', '/dav/'],
    [site.dav, '/dav/data/?login&next=http://other.test/', '/dav/data/'],
  ]) {
    const { status, headers } = await postLogin(dav, path);
    expect([status, headers.location]).toEqual([303, location]);
  }
});

// The browser sends Sec-Fetch-Site to 127.0.0.1, and only Origin to the other name.
test.each(['127.0.0.1', 'files.test'])(
  'another port of %s, which gets the cookie sent, can change nothing',
  async (host) => {
    await site.write({ 'a.txt': 'mine' });
    const other = createServer((_, response) => response.setHeader('content-type', 'text/html').end('<body>'));
    await once(other.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => other.close().closeAllConnections());
    const gateway = `http://${host}:${site.dav.port}`;
    const page = await site.profile({ baseURL: gateway });
    await page.goto(site.href());
    await signIn(page, 'ann', site.samba.users.ann);

    const tab = await page.context().newPage();
    for (const path of ['/dav/?logout', '/dav/?login']) {
      await tab.goto(`http://${host}:${other.address().port}/`);
      const remove = (url) =>
        fetch(url, { method: 'DELETE', credentials: 'include' }).then(
          () => 'sent',
          () => 'stopped',
        );
      expect(await tab.evaluate(remove, gateway + site.href('a.txt'))).toBe('stopped');
      await tab.setContent(`<form method="post" action="${gateway}${path}"><input name="username" value="bob">
      <input name="password" value="${site.samba.users.bob}"><button>Go</button></form>`);
      await button(tab, 'Go').click();
      await see(tab, 'came from another site');
    }
    await page.reload();
    expect([await listed(page), await page.locator('.user bdi').innerText()]).toEqual([['a.txt'], 'ann']);
  },
);

test.each([
  { origin: 'http://other.test' },
  { origin: 'null' },
  { 'sec-fetch-site': 'same-site' },
  { referer: 'http://other.test/' },
])('a change with the cookie and %j is refused, should an app allow its preflight', async (headers) => {
  await site.write({ 'a.txt': 'mine' });
  const cookie = (await postLogin(site.dav, '/dav/?login')).headers['set-cookie'][0].split(';')[0];
  expect(await site.dav.status('DELETE', site.href('a.txt'), withCookie(cookie, headers))).toBe(403);
  expect(await site.dav.status('DELETE', site.href('a.txt'), withCookie(cookie, { origin: site.dav.url }))).toBe(204);
});

describe('[MS-OFBA], replayed', () => {
  const WORD = {
    'user-agent': 'Microsoft Office Word 2014',
    'x-forms_based_auth_accepted': 't',
    authorization: 'Bearer',
  };
  const ask = (dav, method, headers) => dav.request(method, site.href('a.docx'), { user: null, headers });

  test('Office is sent to the form, and saves with the cookie that it sets', async () => {
    const gateway = await site.gateway({ web: { officeSignIn: true } });
    const { status, headers } = await ask(gateway, 'OPTIONS', WORD);
    expect([status, headers['www-authenticate']]).toEqual([403, undefined]);
    expect(headers['x-forms_based_auth_dialog_size']).toMatch(/^\d+x\d+$/);
    const [form, done] = [headers['x-forms_based_auth_required'], headers['x-forms_based_auth_return_url']];

    const page = await site.profile({ javaScriptEnabled: false });
    await page.goto(done);
    expect(page.url()).toBe(form);
    await signIn(page, 'ann', 'wrong');
    expect(page.url()).toBe(form);
    await signIn(page, 'ann', site.samba.users.ann);
    expect(page.url()).toBe(done);
    expect((await page.context().cookies())[0].expires).toBeGreaterThan(Date.now() / 1000);

    const signedIn = { ...WORD, cookie: await cookieOf(page) };
    expect((await ask(gateway, 'OPTIONS', signedIn)).headers.dav).toContain('2');
    const lock = await gateway.lock(site.href('a.docx'), { user: null, headers: signedIn });
    await gateway.put(site.href('a.docx'), 'saved', { ...signedIn, ...lock.if }, { user: null });
    expect(await site.read('a.docx')).toBe('saved');
  });

  test('other clients keep Basic, and so does Office while the setting is off', async () => {
    const gateway = await site.gateway({ web: { officeSignIn: true } });
    for (const [dav, headers, status] of [
      [gateway, { 'user-agent': 'Microsoft Office Protocol Discovery' }, 403],
      [gateway, { ...WORD, 'x-forms_based_auth_accepted': 'f' }, 401],
      [gateway, { 'user-agent': 'Microsoft-WebDAV-MiniRedir/10.0.19045' }, 401],
      [gateway, { 'user-agent': 'rclone/v1.60' }, 401],
      [site.dav, WORD, 401],
    ]) {
      expect((await ask(dav, 'PROPFIND', headers)).status).toBe(status);
    }
    // The cookie would not be sent there, so the form would come again and again.
    const rooted = await site.gateway({ claimRoot: true, web: { officeSignIn: true } });
    expect(await rooted.status('PROPFIND', site.url(), { user: null, headers: WORD })).toBe(401);
  });
});
