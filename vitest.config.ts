import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (name: string) => fileURLToPath(new URL(`packages/${name}/src/index.ts`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: ['smb-client', 'dav-gateway', 'config'].map((name) => ({
      find: new RegExp(`^@smbdav/${name}$`),
      replacement: source(name),
    })),
  },
  // Node 20 has no `await using`, so tests that use it are compiled down.
  oxc: { target: 'node20' },
  test: {
    include: ['{packages,apps}/*/test/**/*.test.ts', 'test/**/*.test.ts'],
    globalSetup: ['scripts/bundle-browser.js'],
    // scripts/test-domain runs the domain's suite, and scripts/test names those that were left out for want of root.
    exclude: ['**/node_modules/**', 'test/domain/**', ...(process.getuid?.() === 0 ? [] : ['**/*.root.test.ts'])],
    setupFiles: ['test/fixtures/setup.js'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // Tests mostly wait for servers, so more workers than cores pay off.
    maxWorkers: 3,
    expect: { poll: { timeout: 15_000 } },
  },
});
