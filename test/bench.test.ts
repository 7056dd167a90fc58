// The benchmark at a tiny size, so that it keeps working. Nothing here looks at a speed. Run `pnpm build` first.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expecting, noise } from '../bench/rig.js';
import { ROOT } from './fixtures/command.js';
import { mustRun } from './fixtures/processes.js';

test('it runs both sides of a row, and says what each negotiated', async () => {
  const args = ['--scale', '0.001', '--runs', '1', 'read-encrypted', 'get-large'];
  const output = await mustRun(process.execPath, [join(ROOT, 'bench/main.js'), ...args]);
  expect([...output.matchAll(/^ {2}(\S+) .* MB\/s .* SMB 3\.1\.1, (.*)$/gm)].map((match) => match.slice(1))).toEqual([
    ['smbdav', 'encrypted with AES-128-GCM'],
    ['smbclient', 'encrypted with AES-128-GCM'],
    ['smbdav', 'signed with AES-128-GMAC'],
    ['rclone', expect.stringContaining('signed with AES-128-')],
  ]);
}, 120_000);

test('it notices wrong and missing bytes', () => {
  const content = noise(100);
  const check = expecting(content, 2);
  check.take(Buffer.concat([content, content], 150));
  expect(check.end).toThrow('got 150 bytes of 200');
  expect(() => check.take(content)).toThrow('wrong bytes after 150');
});
