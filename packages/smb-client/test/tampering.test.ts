import { writeFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { connect, SmbClient } from '../src/index.js';
import { codeOf, commandOf, each, failed, failure, ownProxy, proxied, sharedSamba, statusOf } from './support.js';

const samba = sharedSamba();

const flip = (at) => (message) => {
  message[at < 0 ? message.length + at : at] ^= 1;
};
const unsign = (message) => {
  message.fill(0, 48, 64).writeUInt32LE(message.readUInt32LE(16) & ~8, 16);
};
const connectThrough = async (hooks, options) =>
  failure(connect((await ownProxy(samba, hooks)).url(), { ...samba.login(), ...options }));

test.each(['2.1', '3.0.2', '3.1.1'])('with signing on %s, no altered reply is accepted', async (maxDialect) => {
  const { share, proxy, disk } = await proxied(samba, { signing: 'required', maxDialect });
  await writeFile(disk('file'), 'pay 100');
  const alterations = {
    data: ['READ', flip(84)],
    padding: ['READ', flip(-1)],
    signature: ['READ', flip(50)],
    'no signature': ['READ', unsign],
    'forged error': ['CREATE', (message) => void message.writeUInt32LE(0xc0000034, 8)],
  };
  for (const [name, [command, alter]] of Object.entries(alterations)) {
    proxy.onResponse = each(command, alter);
    expect(await codeOf(share.readFile('file')), name).toBe('ESECURITY');
  }
  proxy.onResponse = undefined;
  expect(await share.readFile('file', 'utf8')).toBe('pay 100');
});

test.each(['3.0', '3.1.1'])('with encryption on %s, no altered or clear reply is accepted', async (maxDialect) => {
  const { share, proxy } = await proxied(samba, { encryption: 'required', maxDialect });
  for (const at of [10, 22, -1]) {
    await share.stat('');
    proxy.onResponse = each('ENCRYPTED', flip(at), 1);
    expect(await codeOf(share.stat(''))).toBe('ESECURITY');
  }

  // The answer to TREE_CONNECT, the fourth message, is swapped for a refusal in the clear.
  const clear = failed(proxy.messages('server', 'NEGOTIATE')[0], 0xc0000022);
  clear.writeUInt16LE(3, 12);
  clear.writeUInt32LE(3, 24);
  proxy.onResponse = each('ENCRYPTED', () => clear);
  expect((await failure(share.stat(''))).message).toMatch(/ESECURITY.*in the clear/);
});

test('a write whose answer was tampered with has an unknown outcome', async () => {
  const { share, proxy } = await proxied(samba, { signing: 'required' });
  proxy.onResponse = each('WRITE', flip(68));
  expect(await failure(share.writeFile('file', 'x'))).toMatchObject({ code: 'ESECURITY', outcomeUnknown: true });
});

test('a CLOSE that was damaged on the way does not leave the file open', async () => {
  const { share, proxy } = await proxied(samba, { signing: 'required' });
  const file = await share.open('file', 'w', { share: [] });
  proxy.onRequest = each('CLOSE', flip(50), 1);
  await file.close();
  expect(proxy.messages('server', 'CLOSE').map(statusOf).slice(-2)).toEqual([0xc0000022, 0]);
  expect(await share.readFile('file', 'utf8')).toBe('');
});

test('on 3.1.1, a changed negotiation is found out at login', async () => {
  expect((await connectThrough({ onResponse: each('NEGOTIATE', flip(72)) })).code).toBe('ESECURITY');
  expect((await connectThrough({ onRequest: each('NEGOTIATE', flip(76)) })).code).toBe('ESECURITY');
  expect((await connectThrough({ onResponse: each('SESSION_SETUP', unsign) })).code).toBe('ESECURITY');
});

test.each(['3.0', '3.0.2'])('on %s, validate-negotiate finds out stripped encryption', async (maxDialect) => {
  const strip = (message) => void message.writeUInt32LE(message.readUInt32LE(88) & ~0x40, 88);
  const error = await connectThrough({ onResponse: each('NEGOTIATE', strip) }, { maxDialect });
  expect(error).toMatchObject({ code: 'ESECURITY', message: expect.stringMatching(/negotiation was tampered/) });
});

test('an unsigned refusal of validate-negotiate is not believed', async () => {
  const refuse = (message) => {
    unsign(message);
    return failed(message, 0xc00000bb);
  };
  expect((await connectThrough({ onResponse: each('IOCTL', refuse) }, { maxDialect: '3.0' })).code).toBe('ESECURITY');
});

test('a client that was talked down to SMB 2.1 gets no share', async () => {
  const onlyTwoDialects = (message) => void message.writeUInt16LE(2, 66);
  const proxy = await ownProxy(samba, { onRequest: each('NEGOTIATE', onlyTwoDialects) });
  // Samba hangs up when the signed repeat of the offer differs.
  expect(await codeOf(connect(proxy.url(), samba.login()))).toBe('ECONNRESET');
  expect(proxy.messages('server', 'NEGOTIATE')[0].readUInt16LE(68)).toBe(0x210);
  expect(proxy.sent().at(-1)).toBe('IOCTL');
});

test('a dialect that was not offered is refused', async () => {
  const older = (message) => void message.writeUInt16LE(0x202, 68);
  const error = await connectThrough({ onResponse: each('NEGOTIATE', older) }, { minDialect: '3.0' });
  expect(error).toMatchObject({ code: 'EPROTO', message: expect.stringMatching(/not offered/) });
});

test('a forged guest flag does not switch off signing', async () => {
  const guest = (message) => void message.writeUInt16LE(1, 66);
  const hooks = { onResponse: each('SESSION_SETUP', guest) };
  expect((await connectThrough(hooks, { signing: 'required' })).code).toBe('EAUTH');
  expect((await connectThrough(hooks, { signing: 'required', guest: true })).code).toBe('ESECURITY');
});

test('success before the password was proved is no login', async () => {
  const early = (message) => void message.writeUInt32LE(0, 8);
  const error = await connectThrough({ onResponse: each('SESSION_SETUP', early) }, { maxDialect: '2.1' });
  expect(error.code).toBe('ESECURITY');
});

test("both sides check the login's checksums", async () => {
  const onResponse = each('SESSION_SETUP', (message) => (statusOf(message) === 0 ? flip(-6)(message) : undefined));
  expect((await connectThrough({ onResponse }, { maxDialect: '2.1' })).message).toMatch(/checksum is wrong/);

  // Only the NTLM MIC covers the version in the first message.
  const onRequest = (messages) => {
    const at = commandOf(messages[0]) === 'SESSION_SETUP' ? messages[0].indexOf('NTLMSSP\0\x01') : -1;
    if (at > 0) flip(at + 32)(messages[0]);
  };
  expect((await connectThrough({ onRequest }, { maxDialect: '2.1' })).status).toBe('STATUS_INVALID_PARAMETER');
});

test.each([
  ['2.0.2', 'signing'],
  ['2.1', 'signing'],
  ['3.0', 'signing'],
  ['3.0.2', 'encryption'],
])('on %s with %s required, an unsigned success does not prove a wrong password', async (maxDialect, option) => {
  const accept = (reply) => (statusOf(reply) === 0xc000006d ? failed(reply, 0) : reply);
  const proxy = await ownProxy(samba, { onResponse: each('SESSION_SETUP', accept) });
  const options = { ...samba.login(), host: proxy.host, port: proxy.port, maxDialect, [option]: 'required' };
  await (await SmbClient.connect(options)).close();
  expect(await codeOf(SmbClient.connect({ ...options, password: 'wrong' }))).toBe('ESECURITY');
});
