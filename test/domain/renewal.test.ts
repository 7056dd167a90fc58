// Tickets that really expire: the KDC grants them for seconds, and the file server ends the session when they do.
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HOST } from '../fixtures/domain.js';
import { startSmbProxy } from '../fixtures/smb-proxy.js';
import {
  ANN,
  BOB,
  domain,
  failure,
  kdcRelay,
  kinit,
  krb5Conf,
  newUser,
  open,
  scratchFile,
  uniqueName,
} from './support.js';

const LIFETIME = 3;

async function watched(login, { kerberos, ...options } = {}) {
  const [relay, proxy] = [await kdcRelay(), await startSmbProxy({ host: HOST, port: 445 })];
  onTestFinished(() => proxy.stop());
  const share = await open({ ...login, ...options, port: proxy.port, kerberos: { kdc: relay.kdc, ...kerberos } });
  return { share, relay, proxy };
}

const shortLived = async () => ({ configFile: await krb5Conf(`ticket_lifetime = ${LIFETIME}s`) });

/** Makes calls until one fails, and gives its error. */
async function firstFailure(call) {
  for (;;) {
    const error = await call().then(
      () => sleep(50),
      (thrown) => thrown,
    );
    if (error) return error;
  }
}

function skipHours(hours) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + hours * 3_600_000 });
  onTestFinished(() => vi.useRealTimers());
}

test.each(['signing', 'encryption'])(
  'with %s, an expired session logs in again in place, under load, and keeps its file, lock and watch',
  async (protection) => {
    const options = { [protection]: 'required', keepAlive: 100, kerberos: await shortLived() };
    const { share, relay, proxy } = await watched(ANN, options);
    const folder = uniqueName();
    await share.mkdir(`${folder}/watched`, { recursive: true });
    const file = await share.open(`${folder}/file`, 'w+');
    await file.lock(1_000_000, 1);
    const events = share.watch(`${folder}/watched`);
    const change = events.next();

    let count = 0;
    const asked = relay.requests.length;
    while (relay.requests.length === asked) {
      await Promise.all(Array.from({ length: 8 }, () => file.write('x', count++)));
      await sleep(5);
    }
    expect(relay.requests.join(' ')).toMatch(/^AS AS TGS( TGS)+$/);
    expect(await readFile(domain.path('data', folder, 'file'), 'utf8')).toBe('x'.repeat(count));

    const rival = await (await open(ANN)).open(`${folder}/file`, 'r+');
    expect((await failure(rival.write('y', 1_000_000))).code).toBe('EAGAIN');
    await share.writeFile(`${folder}/watched/new`, '');
    expect((await change).value).toMatchObject({ filename: 'new' });
    await events.return();
    expect(proxy.connections).toBe(1);
  },
);

test('a compound that is the first to meet the expiry is repeated, and the connection stays', async () => {
  const kerberos = await shortLived();
  const protections = [
    ...['2.1', '3.0.2', '3.1.1'].map((maxDialect) => ({ signing: 'required', maxDialect })),
    { encryption: 'required' },
  ];
  const calls = [
    async (share, name) => expect(await share.readFile(name, 'utf8')).toBe('old'),
    async (share, name) => {
      await share.appendFile(name, ' new');
      expect(await readFile(domain.path('data', name), 'utf8')).toBe('old new');
    },
    async (share, name) => {
      await share.writeFile(name, 'new');
      expect(await readFile(domain.path('data', name), 'utf8')).toBe('new');
    },
    async (share, name) => expect((await share.stat(name)).size).toBe(3),
  ];
  const meetExpiry = async (protection, call) => {
    const { share, relay, proxy } = await watched(ANN, { ...protection, kerberos });
    const name = uniqueName();
    await share.writeFile(name, 'old');
    const asked = relay.requests.length;
    await sleep((LIFETIME + 1) * 1000);
    await call(share, name);
    expect(relay.requests.length).toBeGreaterThan(asked);
    expect(proxy.connections).toBe(1);
  };
  // The logins are spread out, so that none outlasts its own ticket.
  const runs = [];
  for (const protection of protections) {
    for (const call of calls) {
      runs.push(meetExpiry(protection, call).catch((error) => error));
      await sleep(250);
    }
  }
  expect((await Promise.all(runs)).filter(Boolean)).toEqual([]);
});

test('an idle session outlives its ticket and a KDC that is down for a while', async () => {
  const options = { encryption: 'required', keepAlive: 100, kerberos: await shortLived() };
  const { share, relay, proxy } = await watched(ANN, options);
  const name = uniqueName();
  const file = await share.open(name, 'w');
  relay.down = true;
  expect((await firstFailure(() => file.stat())).status).toBe('KDC_UNREACHABLE');
  const frames = proxy.log.length;
  await expect.poll(() => proxy.log.length, { message: 'echoes' }).toBeGreaterThan(frames + 3);

  relay.down = false;
  await file.write('still open');
  expect(await readFile(domain.path('data', name), 'utf8')).toBe('still open');
  expect(proxy.connections).toBe(1);
});

test('an account that is disabled loses its session when the ticket ends', async () => {
  const user = await newUser();
  const { share } = await watched(user, { kerberos: await shortLived() });
  await domain.set(user.username, 'userAccountControl', '514');
  expect((await firstFailure(() => share.stat(''))).code).toBe('EAUTH');
});

test('a new connection reuses the ticket', async () => {
  const { share, relay, proxy } = await watched(ANN);
  proxy.cut();
  await share.stat('');
  expect(proxy.connections).toBe(2);
  expect(relay.requests).toEqual(['AS', 'AS', 'TGS']);
});

test('when the TGT is over, a changed password is tried once, and then neither again nor with NTLM', async () => {
  const user = await newUser();
  const { share, relay, proxy } = await watched(user, { kerberos: { allowNtlm: true } });
  await domain.setPassword(user.username, 'Changed-Secret2');
  skipHours(11);
  proxy.cut();
  for (let i = 0; i < 3; i++) expect((await failure(share.stat(''))).status).toBe('STATUS_LOGON_FAILURE');
  expect(relay.requests).toEqual(['AS', 'AS', 'TGS', 'AS', 'AS']);
  expect(proxy.messages('client', 'SESSION_SETUP')).toHaveLength(1);
  expect(await domain.wrongPasswords(user.username)).toBe(1);
});

test('an expired cache asks for kinit, and is read again afterwards, but not for another user', async () => {
  const credentialCache = await scratchFile();
  // On a busy machine, the ticket can be over before the login.
  const logIn = async () => {
    await kinit(ANN, ['-S', `cifs/${HOST}`, '-l', `${LIFETIME}s`], credentialCache);
    return watched({}, { kerberos: { credentialCache } });
  };
  const { share } = await vi.waitFor(logIn, { timeout: 40_000 });
  expect(await firstFailure(() => share.stat(''))).toMatchObject({
    code: 'EAUTH',
    message: expect.stringContaining('run kinit'),
  });
  await kinit(BOB, [], credentialCache);
  expect((await failure(share.stat(''))).code).toBe('EAUTH');
  await kinit(ANN, [], credentialCache);
  expect((await share.stat('')).isDirectory()).toBe(true);
});

test("a cache's TGT is renewed before it ends", async () => {
  const credentialCache = await kinit(ANN, ['-l', '4m', '-r', '1d']);
  // Past the ticket's middle, and within the skew that the servers allow.
  skipHours(3 / 60);
  const relay = await kdcRelay();
  const answers = [];
  relay.rewrite = (answer) => {
    answers.push(answer);
    return answer;
  };
  await open({ kerberos: { kdc: relay.kdc, credentialCache } });
  await expect.poll(() => answers.some((answer) => answer[4] === 0x6d && answer.includes('krbtgt'))).toBe(true);
});
