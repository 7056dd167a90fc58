import { createCipheriv, createHash } from 'node:crypto';

/** Numbers and bytes that depend on `seed` alone. */
export function seeded(seed) {
  const stream = createCipheriv('aes-256-ctr', createHash('sha256').update(String(seed)).digest(), Buffer.alloc(16));
  const bytes = (length) => stream.update(Buffer.alloc(length));
  const below = (limit) => bytes(6).readUIntBE(0, 6) % limit;
  return { bytes, below, pick: (items) => items[below(items.length)] };
}
