// What ldapts would do by itself, and the gateway does not allow.
import { once } from 'node:events';
import net from 'node:net';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { USERS } from '../../../test/fixtures/samba.js';
import { BASE, SERVICE, startSlapd, userDn } from '../../../test/fixtures/slapd.js';
import { Directory } from '../src/auth/ldap.js';
import { withConnection } from '../src/auth/ldap-connection.js';

const slapd = await startSlapd({
  attributes: { ann: { title: 'twin' }, bob: { title: 'twin' } },
  config: 'sizelimit 1',
});
afterAll(() => slapd.stop());

/** slapd under another port. `rewrite` gets the first answer on each connection. */
async function frontOf(url, rewrite = (bytes) => bytes) {
  const { protocol, port } = new URL(url);
  const clients = [];
  const sent = [];
  const server = net.createServer((client) => {
    const upstream = net.connect(port, '127.0.0.1');
    clients.push(client);
    client.on('data', (bytes) => sent.push(bytes)).pipe(upstream);
    upstream.once('data', (bytes) => {
      client.write(rewrite(bytes));
      upstream.pipe(client);
    });
    client.on('error', () => {}).on('close', () => upstream.destroy());
    upstream.on('error', () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => once(server.close(), 'close'));
  const options = { url: `${protocol}//127.0.0.1:${server.address().port}`, baseDn: BASE, ca: slapd.ca };
  return { options, clients, sent: () => Buffer.concat(sent).toString('latin1') };
}

test.each([
  ['StartTLS', slapd.url, true],
  ['LDAPS', slapd.tlsUrl, false],
])('with %s, a connection that is lost is not made again', async (_, url, startTls) => {
  const front = await frontOf(url);
  const steps = vi.fn(async (client) => {
    await client.bind(SERVICE.bindDn, SERVICE.bindPassword);
    // This is the state in which ldapts connects again. Whether a drop leads to it depends on its timing.
    await client.unbind();
    await client.bind(userDn('ann'), USERS.ann);
  });
  await expect(withConnection({ ...front.options, startTls }, steps)).rejects.toThrow();
  await expect(steps.mock.results[0].value).rejects.toThrow('the directory closed the connection');
  expect(front.clients).toHaveLength(1);
  expect(front.sent()).not.toContain('Secret');
});

test('a connection that is lost after StartTLS fails the check at once', async () => {
  const front = await frontOf(slapd.url);
  const steps = withConnection({ ...front.options, startTls: true, timeoutSeconds: 3 }, async (client) => {
    await client.bind(SERVICE.bindDn, SERVICE.bindPassword);
    await once(front.clients[0].end(), 'close');
    await client.bind(userDn('ann'), USERS.ann);
  });
  await expect(steps).rejects.toThrow(/closed/);
});

test('bytes that came in the clear are not taken for an answer within TLS', async () => {
  // The start of a successful BindResponse, whose diagnostic message would be slapd's refusal of 14 bytes.
  const start = Buffer.from('301a02010361150a01000400040e', 'hex');
  const front = await frontOf(slapd.url, (bytes) => Buffer.concat([bytes, start]));
  const directory = new Directory({ ...front.options, startTls: true });
  await expect(directory.check('ann', 'wrong')).rejects.toMatchObject({ step: 'connect', refused: false });
});

test('the directory is given as long for a search as the whole check has', async () => {
  const front = await frontOf(slapd.url);
  await new Directory({ ...front.options, method: 'search', ...SERVICE, timeoutSeconds: 45 }).check('ann', USERS.ann);
  // RFC 4511 section 4.5.1: a sizeLimit of 0, a timeLimit of 45, and typesOnly.
  expect(front.sent()).toContain(Buffer.from('02010002012d010100', 'hex').toString('latin1'));
});

test("a search that the directory's own limit cuts to one entry lets nobody in", async () => {
  const options = { url: slapd.url, baseDn: BASE, method: 'search', ...SERVICE };
  await expect(new Directory(options).check('ann', USERS.ann)).resolves.toBeDefined();
  const directory = new Directory({ ...options, userFilter: '(|(uid=%u)(title=twin))' });
  await expect(directory.check('ann', USERS.ann)).rejects.toMatchObject({ step: 'user search', refused: true });
});
