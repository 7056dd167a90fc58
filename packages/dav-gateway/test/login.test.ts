import { describe, expect, test } from 'vitest';
import { basic } from '../../../test/fixtures/gateway.js';
import { freePort } from '../../../test/fixtures/processes.js';
import { USERS } from '../../../test/fixtures/samba.js';
import { useSite } from './support.js';

const site = useSite({ samba: { users: { ...USERS, cleo: 'grün:und:blau' } } });

describe('login', () => {
  test.each(['/', '/data/', '/data/nothing', '/nothing'])(
    '%s needs credentials that the server accepts',
    async (path) => {
      const anonymous = await site.dav.request('PROPFIND', path, { user: null, headers: { depth: '0' } });
      expect(anonymous.status).toBe(401);
      expect(anonymous.headers['www-authenticate']).toMatch(/^Basic realm=/);
      expect(await site.dav.status('PROPFIND', path, { password: 'wrong', headers: { depth: '0' } })).toBe(401);
    },
  );

  test("a wrong password gets 401 right after the same user's right one", async () => {
    await site.write({ 'a.txt': 'secret' });
    expect((await site.dav.get(site.url('a.txt'), {}, { user: 'bob' })).text).toBe('secret');
    for (const password of ['wrong', '', USERS.ann]) {
      expect((await site.dav.get(site.url('a.txt'), {}, { user: 'bob', password })).status).toBe(401);
    }
    expect((await site.dav.get(site.url('a.txt'), {}, { user: 'bob' })).text).toBe('secret');
  });

  test.each(['utf8', 'latin1'])('a password with colons and an umlaut works in %s', async (encoding) => {
    const authorization = `Basic ${Buffer.from('cleo:grün:und:blau', encoding).toString('base64')}`;
    expect((await site.dav.get(site.url(), { authorization })).status).toBe(200);
  });

  test('Explorer can log in as DOMAIN\\user', async () => {
    expect((await site.dav.get(site.url(), { authorization: basic('FILES\\ann', USERS.ann) })).status).toBe(200);
  });

  test("Office's empty Bearer gets a challenge, and the server is not asked", async () => {
    const offline = await site.gateway({ shares: { root: [`//127.0.0.1:${await freePort()}/data`] } });
    for (const method of ['OPTIONS', 'GET']) {
      const response = await offline.request(method, '/data/', { headers: { authorization: 'Bearer' } });
      expect(response.status).toBe(401);
      expect(response.headers['www-authenticate']).toMatch(/^Basic /);
    }
  });
});

describe('sessions', () => {
  const sessionsOf = async (user) =>
    Object.values((await site.samba.status()).sessions).filter(({ username }) => username === user).length;

  test('parallel requests of one user share a session, which ends when it is idle', async () => {
    const gateway = await site.gateway({ smb: { idleSeconds: 2 } }, { users: site.samba.users });
    const before = await sessionsOf('cleo');
    await Promise.all(Array.from({ length: 10 }, () => gateway.get(site.url(), {}, { user: 'cleo' })));
    expect(await sessionsOf('cleo')).toBeLessThanOrEqual(before + 1);
    await expect.poll(() => sessionsOf('cleo')).toBe(before);
  });

  test('an idle session makes room when the pool is full', async () => {
    const gateway = await site.gateway({ smb: { maxSessions: 1 } });
    const before = await sessionsOf('bob');
    expect((await gateway.get(site.url(), {}, { user: 'bob' })).status).toBe(200);
    expect(await sessionsOf('bob')).toBe(before + 1);
    expect((await gateway.get(site.url(), {}, { user: 'ann' })).status).toBe(200);
    await expect.poll(() => sessionsOf('bob')).toBe(before);
  });
});

test('a stopped server gets a 5xx that names the cause, and service resumes with it', async () => {
  await site.write({ 'a.txt': 'here' });
  expect((await site.dav.get(site.url('a.txt'))).status).toBe(200);
  await site.samba.kill();
  try {
    for (const method of ['GET', 'PROPFIND', 'PUT', 'DELETE']) {
      const response = await site.dav.request(method, site.url('a.txt'));
      expect(response.status).toBe(502);
      expect(response.text).toMatch(/ECONNREFUSED|ECONNRESET/);
    }
  } finally {
    await site.samba.start();
  }
  await expect.poll(async () => (await site.dav.get(site.url('a.txt'))).text).toBe('here');
});
