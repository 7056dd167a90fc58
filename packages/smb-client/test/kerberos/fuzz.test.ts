// Whatever a KDC, a server or a file holds, a decoder gives a value or an SmbError.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { application, decodeAll, decodeFields, encode, Tag } from '../../src/auth/der.js';
import * as asn1 from '../../src/auth/kerberos/asn1.js';
import { refusal } from '../../src/auth/kerberos/errors.js';
import { decodeCache, decodeKeytab } from '../../src/auth/kerberos/files.js';
import { Kerberos } from '../../src/auth/kerberos/gss.js';
import * as messages from '../../src/auth/kerberos/messages.js';
import { decodeNegTokenResp } from '../../src/auth/spnego.js';
import { encrypt, randomKey } from '../../src/crypto/aes-cts.js';
import { SmbError } from '../../src/errors.js';
import { krbError, principal, recipeList, reply, replyPart } from './scripted-kdc.js';

const { encrypted, encryptionKey, Fields, integer, list, octets, record, time } = asn1;
const RUNS = { numRuns: Number(process.env.FUZZ_RUNS ?? 500) };

const key = randomKey(18);
const [client, server] = [principal('ann@A'), principal('cifs/x@A')];
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const bytes = fc.uint8Array({ maxLength: 40 }).map((each) => Buffer.from(each));
const tags = fc.constantFrom(0x02, 0x04, 0x18, 0x1b, 0x30, 0xa0, 0xa1, 0xa2, 0xa6);

/** A few bytes changed, added or removed. */
const damaged = (sample) =>
  fc
    .array(fc.tuple(fc.nat(sample.length), fc.nat(2), fc.uint8Array({ maxLength: 2 })), { minLength: 1, maxLength: 3 })
    .map((edits) =>
      edits.reduce(
        (data, [at, cut, added]) => Buffer.concat([data.subarray(0, at), added, data.subarray(at + cut)]),
        sample,
      ),
    );

/** One element replaced or dropped, with the lengths around it made right, so that decoding gets that far. */
const reshaped = (sample) =>
  fc
    .tuple(fc.array(fc.nat(), { minLength: 1, maxLength: 9, size: 'max' }), fc.option(tags), bytes, fc.boolean())
    .map(([path, tag, content, drop]) => {
      const rebuild = (data, [choice, ...rest]) => {
        const elements = decodeAll(data);
        const parts = elements.map((each, i) => {
          if (i !== choice % elements.length) return encode(each.tag, each.content);
          if (rest.length > 0 && each.tag & 0x20) return encode(each.tag, rebuild(each.content, rest));
          return drop ? Buffer.alloc(0) : encode(tag ?? each.tag, content);
        });
        return Buffer.concat(parts);
      };
      return rebuild(sample, path);
    });

const sealedWith = (usage, plain) => record({ 0: integer(18), 2: octets(encrypt(key, usage, plain)) });
const apReply = (plain) => encode(application(15), record({ 2: sealedWith(12, plain) }));
const apPart = encode(application(27), record({ 0: time(0), 1: integer(1), 2: encryptionKey(key) }));
const lockedOut = krbError(18, {
  12: octets(list([record({ 1: integer(3), 2: octets(hex('340200c0 00000000 01000000')) })])),
});
const mechanism = () => new Kerberos({ client, server, key, encoded: octets(key.bytes) }, () => {});
const gssToken = (id, message) => encode(application(0), encode(Tag.OID, hex('2a864886f712010202')), hex(id), message);

const cachedName = '00000001 00000001 00000001 41 00000003 616e6e';
const KEYTAB = hex(
  `0502 fffffffe 0000 0000002b 0001 0001 41 0003 616e6e 00000001 00000000 01 0011 0010 ${'07'.repeat(16)} 00000101`,
);
const CACHE = hex(
  `0504 0000 ${cachedName.repeat(3)} 0011 00000010 ${'07'.repeat(16)} ${'00000001'.repeat(4)} 00 00800000` +
    '00000001 0002 00000004 7f000001 00000000 00000002 6100 00000000',
);

describe.each([
  [
    'a SPNEGO reply',
    encode(0xa1, record({ 0: hex('0a0100'), 2: octets(apPart), 3: octets(key.bytes) })),
    decodeNegTokenResp,
  ],
  [
    'an AS reply',
    reply(11, client, octets(key.bytes), encrypted(key, 3, apPart)),
    (data) => messages.decodeAnswer(hex('6a'), data),
  ],
  [
    'the sealed part of a reply',
    replyPart(key, 1, server),
    (data) => messages.openReply({ client, cipher: encrypt(key, 3, data) }, key, 3),
  ],
  ['an error', lockedOut, (data) => refusal(messages.decodeError(data), 'the KDC', 'ann')],
  ['a list of salts', recipeList('salt', 4096), messages.decodeRecipes],
  ['an AP reply', apReply(apPart), (data) => messages.openApReply(data, key)],
  ['the sealed part of an AP reply', apPart, (data) => messages.openApReply(apReply(data), key)],
  ['a keytab', KEYTAB, (data) => decodeKeytab(data, 'file')],
  ['a credential cache', CACHE, (data) => decodeCache(data, 'file')],
])('%s', (_, sample, decode) => {
  test('is decoded or refused, however it is damaged', () => {
    expect(decode(sample)).toBeDefined();
    const inputs = sample[0] === 5 ? damaged(sample) : fc.oneof(damaged(sample), reshaped(sample), bytes);
    let refused = 0;
    const check = (data) => {
      try {
        decode(data);
      } catch (error) {
        if (!(error instanceof SmbError)) throw error;
        refused++;
      }
    };
    fc.assert(fc.property(inputs, check), RUNS);
    for (let size = 0; size < sample.length; size++) check(sample.subarray(0, size));
    expect(refused).toBeGreaterThan(0);
  });
});

test('the samples mean what they should', () => {
  expect(refusal(messages.decodeError(lockedOut), '', '').status).toBe('STATUS_ACCOUNT_LOCKED_OUT');
  expect(decodeKeytab(KEYTAB, '')).toMatchObject([{ principal: client, version: 257, key: { etype: 17 } }]);
  expect(decodeCache(CACHE, '').tickets).toMatchObject([{ client, renewUntil: 1000, encoded: hex('6100') }]);
});

test("no token but the server's own proof completes a login", () => {
  const samples = [gssToken('0200', apReply(apPart)), gssToken('0300', lockedOut)];
  fc.assert(
    fc.property(fc.oneof(fc.constantFrom(...samples), ...samples.map(damaged)), (token) => {
      const kerberos = mechanism();
      expect(() => kerberos.step(token)).toThrow(SmbError);
      expect([kerberos.complete, kerberos.verifyMic(token, token)]).toEqual([false, false]);
    }),
    RUNS,
  );
});

test('DER of any length, and any 32-bit integer, comes back as it was written', () => {
  fc.assert(
    fc.property(
      tags,
      fc.oneof(fc.nat(300), fc.nat(70_000)),
      fc.integer({ min: -(2 ** 31), max: 2 ** 32 }),
      (tag, size, number) => {
        const [element, ...rest] = decodeAll(encode(tag, Buffer.alloc(size)));
        expect([element.tag, element.content.length, rest]).toEqual([tag, size, []]);
        expect(new Fields(record({ 0: integer(number) })).integer(0)).toBe(number);
      },
    ),
  );
});

test('huge lengths and deep nesting cost nothing', () => {
  for (const length of ['80', '84 ffffffff', `fe ${'ff'.repeat(126)}`]) {
    expect(() => decodeFields(hex(`30 ${length} 0000`))).toThrow(SmbError);
  }
  const depth = 100_000;
  const nested = Buffer.alloc(depth * 6);
  for (let i = 0; i < depth; i++) nested.writeUInt32BE((depth - i - 1) * 6, nested.writeUInt16BE(0x3084, i * 6));
  expect(decodeFields(nested).size).toBe(1);
});
