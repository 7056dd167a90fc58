// Answers to a listing of shares that [MS-RPCE] and [MS-SRVS] allow and Samba never gives, replayed by rewriting its own.
import { expect, onTestFinished, test } from 'vitest';
import { SmbClient } from '../src/index.js';
import { Status } from '../src/wire/status.js';
import { each, failed, failure, ownProxy, sharedSamba } from './support.js';

const samba = sharedSamba();
const Pdu = { RESPONSE: 2, BIND_ACK: 12, BIND_NAK: 13 };

async function clientBehind(onResponse) {
  const proxy = await ownProxy(samba, { onResponse });
  const client = await SmbClient.connect({ host: proxy.host, port: proxy.port, ...samba.login() });
  onTestFinished(() => client.close());
  return { client, proxy };
}

/** A proxy hook that lets `change` edit the first RPC reply of one type. */
function firstPdu(type, change) {
  let done = false;
  return each('IOCTL', (reply) => {
    const pdu = reply.subarray(reply.readUInt32LE(96));
    if (done || pdu[2] !== type) return;
    done = true;
    change(pdu);
  });
}

const namesFrom = async (client) => (await client.listShares()).map(({ name }) => name).sort();

test.each([
  ['is refused', (pdu) => pdu.writeUInt8(Pdu.BIND_NAK, 2)],
  ['is acknowledged with no syntax accepted', (pdu) => pdu.writeUInt16LE(2, pdu.length - 24)],
])('no call follows a bind that %s', async (_, change) => {
  const { client, proxy } = await clientBehind(firstPdu(Pdu.BIND_ACK, change));
  expect((await failure(client.listShares())).code).toBe('ENOTSUP');
  expect(proxy.sent().slice(-3)).toEqual(['CREATE', 'IOCTL', 'CLOSE']);
});

test('the next page is asked for with the resume handle, and a share that is on both is listed once', async () => {
  const { client, proxy } = await clientBehind(
    firstPdu(Pdu.RESPONSE, (pdu) => {
      pdu.writeUInt32LE(1, pdu.length - 8);
      pdu.writeUInt32LE(234, pdu.length - 4);
    }),
  );
  const paged = await namesFrom(client);
  const calls = proxy.messages('client', 'IOCTL').slice(1);
  expect(calls.map((call) => call.readUInt32LE(call.length - 4))).toEqual([0, 1]);
  expect(paged).toEqual(await namesFrom(client));
});

test('the bits of a cluster share do not change its type', async () => {
  // The first entry's type follows the header, six words and the pointer to its name.
  const { client } = await clientBehind(firstPdu(Pdu.RESPONSE, (pdu) => pdu.writeUInt32LE(0x0e000000, 24 + 28)));
  expect((await client.listShares())[0]).toMatchObject({ name: 'data', type: 'disk', hidden: false });
});

test('a pipe with no free instance is tried again, but not for ever', async () => {
  const busy = (times) => each('CREATE', (reply) => failed(reply, Status.PIPE_NOT_AVAILABLE), times);
  const { client, proxy } = await clientBehind(busy(2));
  expect(await namesFrom(client)).toContain('data');
  proxy.onResponse = busy();
  expect((await failure(client.listShares())).status).toBe('STATUS_PIPE_NOT_AVAILABLE');
});
