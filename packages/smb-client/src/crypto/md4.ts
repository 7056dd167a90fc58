// MD4 (RFC 1320), for NTLM's password hash. Node's OpenSSL no longer has it.

const ROUNDS = [
  {
    mix: (x: number, y: number, z: number) => (x & y) | (~x & z),
    constant: 0,
    word: (step: number) => step,
    shifts: [3, 7, 11, 19],
  },
  {
    mix: (x: number, y: number, z: number) => (x & y) | (x & z) | (y & z),
    constant: 0x5a827999,
    word: (step: number) => (step % 4) * 4 + (step >> 2),
    shifts: [3, 5, 9, 13],
  },
  {
    mix: (x: number, y: number, z: number) => x ^ y ^ z,
    constant: 0x6ed9eba1,
    // The step's four bits, reversed.
    word: (step: number) => ((step & 1) << 3) | ((step & 2) << 1) | ((step & 4) >> 1) | (step >> 3),
    shifts: [3, 9, 11, 15],
  },
];

export function md4(data: Buffer): Buffer {
  const padded = Buffer.alloc(Math.ceil((data.length + 9) / 64) * 64);
  data.copy(padded);
  padded[data.length] = 0x80;
  padded.writeBigUInt64LE(BigInt(data.length) * 8n, padded.length - 8);

  const state = Buffer.from('0123456789abcdeffedcba9876543210', 'hex');
  for (let block = 0; block < padded.length; block += 64) {
    let [a, b, c, d] = [state.readInt32LE(0), state.readInt32LE(4), state.readInt32LE(8), state.readInt32LE(12)];
    for (const { mix, constant, word, shifts } of ROUNDS) {
      for (let step = 0; step < 16; step += 4) {
        for (const [i, shift] of shifts.entries()) {
          const sum = (a + mix(b, c, d) + padded.readInt32LE(block + 4 * word(step + i)) + constant) | 0;
          [a, b, c, d] = [d, (sum << shift) | (sum >>> (32 - shift)), b, c];
        }
      }
    }
    for (const [i, value] of [a, b, c, d].entries()) state.writeInt32LE((state.readInt32LE(4 * i) + value) | 0, 4 * i);
  }
  return state;
}
