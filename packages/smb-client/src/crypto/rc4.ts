// RC4 (vectors in RFC 6229), for NTLM's key exchange and checksums. Node's OpenSSL no longer has it.

/** Gives a function that encrypts or decrypts, going on in the key stream from call to call. */
export function rc4(key: Buffer): (data: Buffer) => Buffer {
  const box = Buffer.from(Array.from({ length: 256 }, (_, i) => i));
  const at = (index: number) => box.readUInt8(index & 0xff);
  const swap = (x: number, y: number) => {
    [box[x], box[y]] = [at(y), at(x)];
  };
  for (let i = 0, j = 0; i < 256; i++) {
    j = (j + at(i) + key.readUInt8(i % key.length)) & 0xff;
    swap(i, j);
  }

  let i = 0;
  let j = 0;
  const next = () => {
    i = (i + 1) & 0xff;
    j = (j + at(i)) & 0xff;
    swap(i, j);
    return at(at(i) + at(j));
  };
  return (data) => Buffer.from(data.map((byte) => byte ^ next()));
}
