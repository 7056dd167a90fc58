// Kerberos logins that take more than one round. The controller checks every token and checksum.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { application, context, encode, Tag } from '../../packages/smb-client/src/auth/der.js';
import { integer, octets, record, time } from '../../packages/smb-client/src/auth/kerberos/asn1.js';
import { KerberosAuthenticator } from '../../packages/smb-client/src/auth/kerberos/authenticator.js';
import { decodeNegTokenResp } from '../../packages/smb-client/src/auth/spnego.js';
import { krbError } from '../../packages/smb-client/test/kerberos/scripted-kdc.js';
import { each } from '../../packages/smb-client/test/support.js';
import { HOST } from '../fixtures/domain.js';
import { startSmbProxy } from '../fixtures/smb-proxy.js';
import { ANN, failure, kinit, krb5Conf, open } from './support.js';

const hex = (text) => Buffer.from(text, 'hex');
const tokenOf = (reply) => reply.subarray(reply.readUInt16LE(68)).subarray(0, reply.readUInt16LE(70));

/** Has the client put first an identifier that the server does not know, as one may not know that of Windows. */
function offerUnknownFirst() {
  const { begin } = KerberosAuthenticator.prototype;
  const spy = vi.spyOn(KerberosAuthenticator.prototype, 'begin').mockImplementation(async function (...args) {
    const mechanism = await begin.apply(this, args);
    mechanism.oids[0] = hex('883701');
    return mechanism;
  });
  onTestFinished(() => spy.mockRestore());
}

async function proxyWith(onResponse) {
  const proxy = await startSmbProxy({ host: HOST, port: 445 }, { onResponse });
  onTestFinished(() => proxy.stop());
  return proxy;
}

describe('a server that picks the second identifier', () => {
  test.each(['aes256-cts', 'aes128-cts'])('gets the ticket again, and both checksums hold with %s', async (etype) => {
    offerUnknownFirst();
    const proxy = await proxyWith();
    const configFile = await krb5Conf(`permitted_enctypes = ${etype}`);
    await (await open({ ...ANN, port: proxy.port, kerberos: { configFile } })).readdir('');
    const mics = proxy
      .messages('server', 'SESSION_SETUP')
      .flatMap((reply) => decodeNegTokenResp(tokenOf(reply)).mic ?? []);
    // RFC 4121 4.2.6.1: a MIC token from the acceptor, under its subkey.
    expect(mics.map((mic) => mic.toString('hex', 0, 3))).toEqual(['040405']);
  });

  test('is not trusted if its checksum is damaged', async () => {
    offerUnknownFirst();
    const proxy = await proxyWith(
      each('SESSION_SETUP', (reply) => {
        const { mic } = decodeNegTokenResp(tokenOf(reply));
        if (mic) mic[mic.length - 1] ^= 1;
      }),
    );
    const error = await failure(open({ ...ANN, port: proxy.port }));
    expect(error).toMatchObject({ code: 'ESECURITY', message: expect.stringMatching(/checksum is wrong/) });
  });
});

const OFFER_OF_TIME = { 12: octets(record({ 1: integer(2) })) };

test.each([
  ['comes with no offer to try again', {}, 1],
  ['is reported again after the second try', OFFER_OF_TIME, 2],
  ["would date the second try past the ticket's end", { ...OFFER_OF_TIME, 4: time(Date.now() + 7 * 86_400_000) }, 1],
])("a file server's clock skew is an error, and no wrong password, if it %s", async (_, fields, tries) => {
  const credentialCache = await kinit(ANN, ['-S', `cifs/${HOST}`]);
  const framed = encode(application(0), encode(Tag.OID, hex('2a864886f712010202')), hex('0300'), krbError(37, fields));
  const token = encode(context(1), record({ 0: hex('0a0101'), 2: octets(framed) }));
  const proxy = await proxyWith(
    each('SESSION_SETUP', (reply) => {
      reply.writeUInt16LE(token.length, 70);
      return Buffer.concat([reply.subarray(0, 72), token]);
    }),
  );
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 20 * 60_000 });
  onTestFinished(() => vi.useRealTimers());
  const error = await failure(open({ port: proxy.port, kerberos: { credentialCache } }));
  expect(error).toMatchObject({ code: 'EKERBEROS', status: 'KRB_AP_ERR_SKEW' });
  expect(proxy.messages('client', 'SESSION_SETUP')).toHaveLength(tries);
});
