import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ctsDecrypt, ctsEncrypt, decrypt, encrypt, nFold, randomKey, stringToKey } from '../../src/crypto/aes-cts.js';

test.each([
  ['012345', 'be072631276b1955'],
  ['password', '78a07b6caf85fa'],
  ['Rough Consensus, and Running Code', 'bb6ed30870b7f0e0'],
  ['password', '59e4a8ca7c0385c3c37b3f6d2000247cb6e6bd5b3e'],
  ['Q', '518a54a215a8452a518a54a215a8452a518a54a215'],
  ['ba', 'fb25d531ae8974499f52fd92ea9857c4ba24cf297e'],
  ['kerberos', '6b65726265726f73'],
  ['kerberos', '6b65726265726f737b9b5b2b93132b93'],
  ['kerberos', '8372c236344e5f1550cd0747e15d62ca7a5a3bcea4'],
  ['kerberos', '6b65726265726f737b9b5b2b93132b935c9bdcdad95c9899c4cae4dee6d6cae4'],
])('RFC 3961 A.1: %s folds to %s', (input, output) => {
  expect(nFold(Buffer.from(input), output.length / 2).toString('hex')).toBe(output);
});

const ATHENA = 'ATHENA.MIT.EDUraeburn';

test.each([
  [
    1,
    'password',
    ATHENA,
    '42263c6e89f4fc28b8df68ee09799f15',
    'fe697b52bc0d3ce14432ba036a92e65bbb52280990a2fa27883998d72af30161',
  ],
  [
    2,
    'password',
    ATHENA,
    'c651bf29e2300ac27fa469d693bdda13',
    'a2e16d16b36069c135d5e9d2e25f896102685618b95914b467c67622225824ff',
  ],
  [
    1200,
    'password',
    ATHENA,
    '4c01cd46d632d01e6dbe230a01ed642a',
    '55a6ac740ad17b4846941051e1e8b0a7548d93b0ab30a8bc3ff16280382b8c2a',
  ],
  [
    5,
    'password',
    '\x12\x34\x56\x78\x78\x56\x34\x12',
    'e9b23d52273747dd5c35cb55be619d8e',
    '97a4e786be20d81a382d5ebc96d5909cabcdadc87ca48f574504159f16c36e31',
  ],
  [
    1200,
    'X'.repeat(64),
    'pass phrase equals block size',
    '59d1bb789a828b1aa54ef9c2883f69ed',
    '89adee3608db8bc71f1bfbfe459486b05618b70cbae22092534e56c553ba4b34',
  ],
  [
    1200,
    'X'.repeat(65),
    'pass phrase exceeds block size',
    'cb8005dc5f90179a7f02104c0018751d',
    'd78c5c9cb872a8c9dad4697f0bb5b2d21496c82beb2caeda2112fceea057401b',
  ],
  [
    50,
    '\u{1d11e}',
    'EXAMPLE.COMpianist',
    'f149c1f2e154a73452d43e7fe62a56e5',
    '4b6d9839f84406df1f09cc166db4b83c571848b784a3d6bdc346589a3e393f9e',
  ],
])('RFC 3962 B: the keys from %i rounds on %s', async (iterations, password, salt, aes128, aes256) => {
  const key = async (etype) =>
    (await stringToKey(etype, password, Buffer.from(salt), iterations)).bytes.toString('hex');
  expect([await key(17), await key(18)]).toEqual([aes128, aes256]);
});

const [FIRST, SECOND] = ['97687268d6ecccc0c07b25e25ecfe584', '39312523a78662d5be7fcbcc98ebf5a8'];

test.each([
  [17, 'c6353568f2bf8cb4d8a580362da7ff7f97'],
  [31, 'fc00783e0efdb2c1d445d4c8eff7ed2297687268d6ecccc0c07b25e25ecfe5'],
  [32, SECOND + FIRST],
  [47, `${FIRST}b3fffd940c16a18c1b5549d2f838029e39312523a78662d5be7fcbcc98ebf5`],
  [48, `${FIRST}9dad8bbb96c4cdc03bc103e1a194bbd8${SECOND}`],
  [64, `${FIRST}${SECOND}4807efe836ee89a526730dbc2f7bc8409dad8bbb96c4cdc03bc103e1a194bbd8`],
])('RFC 3962 B: ciphertext stealing on %i bytes', (size, output) => {
  const key = Buffer.from('chicken teriyaki');
  const input = Buffer.from("I would like the General Gau's Chicken, please, and wonton soup.").subarray(0, size);
  expect(ctsEncrypt(key, input).toString('hex')).toBe(output);
  expect(ctsDecrypt(key, Buffer.from(output, 'hex'))).toEqual(input);
});

test('a message opens only whole, with its own key and usage', () => {
  fc.assert(
    fc.property(
      fc.constantFrom(17, 18),
      fc.uint8Array({ maxLength: 70, size: 'max' }),
      fc.nat(),
      (etype, bytes, at) => {
        const [key, message] = [randomKey(etype), Buffer.from(bytes)];
        const sealed = encrypt(key, 3, message);
        expect(decrypt(key, 3, sealed)).toEqual(message);
        expect(decrypt(key, 8, sealed)).toBeUndefined();
        expect(decrypt(randomKey(etype), 3, sealed)).toBeUndefined();
        expect(decrypt(key, 3, sealed.subarray(0, at % sealed.length))).toBeUndefined();
        sealed[at % sealed.length] ^= 1;
        expect(decrypt(key, 3, sealed)).toBeUndefined();
      },
    ),
  );
});
