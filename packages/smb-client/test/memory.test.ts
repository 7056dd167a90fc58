import { describe, expect, test } from 'vitest';
import { ReadWindow } from '../src/fs/read-window.js';
import { free } from '../src/memory.js';

const MIB = 1024 * 1024;

describe('free', () => {
  test('releases the data of a reply together with its headers', () => {
    const frame = Buffer.alloc(80 + MIB);
    free(frame.subarray(80));
    expect(frame.buffer.byteLength).toBe(0);
  });

  test('leaves memory alone that has room for another reply', () => {
    const frame = Buffer.alloc(80 + MIB + 68);
    free(frame.subarray(80, 80 + MIB));
    expect(frame.buffer.byteLength).toBe(80 + MIB + 68);
  });
});

describe('the read window', () => {
  /** Where it settles, in MiB, on a link that carries one MiB in `msPerMib`. */
  function settled({ delayMs, msPerMib, awaited = true }, window = new ReadWindow()) {
    for (let i = 0; i < 500; i++)
      window.update(MIB, Math.max(delayMs + msPerMib, (window.size / MIB) * msPerMib), awaited);
    return window.size / MIB;
  }

  test('fills a long link, up to a limit', () => {
    expect(settled({ delayMs: 80, msPerMib: 8 })).toBeGreaterThanOrEqual(11);
    expect(settled({ delayMs: 200, msPerMib: 1 })).toBe(32);
  });

  test('stays small on a slow link, where other requests would queue behind it', () => {
    expect(settled({ delayMs: 1, msPerMib: 80 })).toBeLessThan(6);
  });

  test('shrinks for a slow reader', () => {
    const window = new ReadWindow();
    settled({ delayMs: 200, msPerMib: 1 }, window);
    expect(settled({ delayMs: 200, msPerMib: 1, awaited: false }, window)).toBe(2);
  });

  test('grows again after the delay has risen for good', () => {
    const window = new ReadWindow();
    settled({ delayMs: 1, msPerMib: 1 }, window);
    expect(settled({ delayMs: 200, msPerMib: 1 }, window)).toBe(32);
  });
});
