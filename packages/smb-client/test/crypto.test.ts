import { expect, test } from 'vitest';
import { computeResponses, hashPassword, Ntlm } from '../src/auth/ntlm.js';
import { encodeTargetInfo } from '../src/auth/ntlm-messages.js';
import { cmac } from '../src/crypto/cmac.js';
import { deriveKeys } from '../src/crypto/keys.js';
import { md4 } from '../src/crypto/md4.js';
import { rc4 } from '../src/crypto/rc4.js';

const hex = (text) => Buffer.from(text, 'hex');
const asHex = (object) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, value.toString('hex')]));

test.each([
  ['', '31d6cfe0d16ae931b73c59d7e0c089c0'],
  ['a', 'bde52cb31de33e46245e05fbdbd6fb24'],
  ['abc', 'a448017aaf21d8525fc10ae87aa6729d'],
  ['message digest', 'd9130a8164549fe818874806e1c7014b'],
  ['abcdefghijklmnopqrstuvwxyz', 'd79e1c308aa5bbcdeea8ed63df412da9'],
  ['ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789', '043f8582f241db351ce627e153e7f0e4'],
  ['1234567890'.repeat(8), 'e33b4ddc9c38f2199c3e7b164fcc0536'],
])('MD4 of %j is that of RFC 1320', (text, digest) => {
  expect(md4(Buffer.from(text)).toString('hex')).toBe(digest);
});

test.each([
  ['0102030405', 'b2396305f03dc027ccc3524a0a1118a8', '6982944f18fc82d589c403a47a0d0919'],
  ['0102030405060708090a0b0c0d0e0f10', '9ac7cc9a609d1ef7b2932899cde41b97', '5248c4959014126a6e8a84f11d1a9e1c'],
])('RC4 with the key %s gives the stream of RFC 6229', (key, first, second) => {
  const stream = rc4(hex(key));
  expect([1, 2].map(() => stream(Buffer.alloc(16)).toString('hex'))).toEqual([first, second]);
});

test.each([
  [0, 'bb1d6929e95937287fa37d129b756746'],
  [16, '070a16b46b4d4144f79bdd9dd04a287c'],
  [40, 'dfa66747de9ae63030ca32611497c827'],
  [64, '51f0bebf7e3b9d92fc49741779363cfe'],
])('AES-CMAC of %i bytes is that of RFC 4493, wherever the message is split', (length, mac) => {
  const message = hex(
    '6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51' +
      '30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710',
  ).subarray(0, length);
  const compute = cmac(hex('2b7e151628aed2a6abf7158809cf4f3c'));
  for (let at = 0; at <= length; at++) {
    expect(compute([message.subarray(0, at), message.subarray(at)]).toString('hex')).toBe(mac);
  }
});

test('NTLMv2 gives the responses and keys of [MS-NLMP] 4.2.4', () => {
  const name = (text) => Buffer.from(text, 'utf16le');
  const { lmResponse, ntResponse, baseKey } = computeResponses({
    username: 'User',
    domain: 'Domain',
    hash: hashPassword('Password'),
    serverChallenge: hex('0123456789abcdef'),
    clientChallenge: Buffer.alloc(8, 0xaa),
    time: Buffer.alloc(8),
    targetInfo: encodeTargetInfo(new Map().set(2, name('Domain')).set(1, name('Server'))),
  });
  const encryptedKey = rc4(baseKey)(Buffer.alloc(16, 0x55));
  expect(asHex({ lmResponse, ntProof: ntResponse.subarray(0, 16), baseKey, encryptedKey })).toEqual({
    lmResponse: '86c35097ac9cec102554764a57cccc19aaaaaaaaaaaaaaaa',
    ntProof: '68cd0ab851e51c96aabc927bebef6a1c',
    baseKey: '8de40ccadbc14a82f15cb0ad0de95ca3',
    encryptedKey: 'c5dad2544fc9799094ce1ce90bc9d03e',
  });
});

test.each([
  [0x60080011, 16],
  [0x60080001, 0],
])('NTLM exchanges a key only along with signing: the flags %i give %i bytes of it', (flags, size) => {
  const challenge = Buffer.concat([Buffer.from('NTLMSSP\0\x02')], 48);
  challenge.writeUInt32LE(flags, 20);
  const credentials = { username: 'User', domain: '', hash: hashPassword('Password'), integrity: true };
  expect(new Ntlm(credentials, 'files').step(challenge).readUInt16LE(52)).toBe(size);
});

// Both are the worked examples of Microsoft's Open Specifications team.
test('SMB 3.0 derives the published keys', () => {
  expect(asHex(deriveKeys({ dialect: '3.0' }, hex('7cd451825d0450d235424e44ba6e78cc')))).toEqual({
    signing: '0b7e9c5cac36c0f6ea9ab275298cedce',
    encryption: 'fad27796665b313ebb578f388632b4f7',
    decryption: 'b0f0427f7ceb416d1d9dcc0cd4f99447',
  });
});

test('SMB 3.1.1 derives the published keys', () => {
  const preauthHash = hex(
    '0dd13628cc3ed218ef9df9772d436d0887ab9814bfae63a80aa845f36909db79' +
      '28622dddad522d9751640a459762c5a9d6bb084cbb3ce6bdadef5d5bce3c6c01',
  );
  const negotiated = { dialect: '3.1.1', cipher: 'AES-128-GCM' };
  expect(asHex(deriveKeys(negotiated, hex('270e1ba896585eeb7af3472d3b4c75a7'), preauthHash))).toEqual({
    signing: '73fe7a9a77bef0bde49c650d8ccb5f76',
    encryption: '629bcbc54422a0f572b97f45989b6073',
    decryption: 'e2af0dcefac68da71a0dfbd0d1350d74',
  });
});
