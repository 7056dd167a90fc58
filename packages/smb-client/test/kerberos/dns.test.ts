import dgram from 'node:dgram';
import dns from 'node:dns/promises';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { kdcsFromDns } from '../../src/auth/kerberos/kdc.js';

const u16 = (...values) => Buffer.from(Uint16Array.from(values).buffer).swap16();

/** Makes a server on loopback this process's only name server. Without `records` it never answers. */
async function serve(records) {
  const socket = dgram.createSocket('udp4').on('message', (query, from) => {
    if (!records) return;
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const answers = records.map(([priority, weight, port, name]) => {
      const target = Buffer.from(name ? `${String.fromCharCode(name.length)}${name}\0` : '\0');
      return Buffer.concat([u16(0xc00c, 33, 1, 0, 0, 6 + target.length, priority, weight, port), target]);
    });
    const header = u16(query.readUInt16BE(), 0x8180, 1, answers.length, 0, 0);
    socket.send(Buffer.concat([header, question, ...answers]), from.port, from.address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => socket.close());
  dns.setServers([`127.0.0.1:${socket.address().port}`]);
}

const find = (timeout = 30_000) => kdcsFromDns('CORP.EXAMPLE', { timeout, signal: new AbortController().signal });

test('KDCs come in order of priority, and share the load within one', async () => {
  await serve([
    [20, 100, 750, 'spare'],
    [10, 50, 88, 'a'],
    [10, 50, 88, 'b'],
  ]);
  const orders = new Set();
  for (let i = 0; i < 40; i++) orders.add((await find()).map(({ host, port }) => `${host}:${port}`).join(' '));
  expect(orders).toEqual(new Set(['a:88 b:88 spare:750', 'b:88 a:88 spare:750']));
});

test.each([
  ['no record', [], 30_000, /no such record/],
  ['a record that says there is no service', [[0, 0, 88, '']], 30_000, /no such record/],
  ['a silent name server', undefined, 50, /no answer/],
])('%s is reported', async (_, records, timeout, message) => {
  await serve(records);
  await expect(find(timeout)).rejects.toMatchObject({
    status: 'KDC_NOT_FOUND',
    message: expect.stringMatching(message),
  });
});
