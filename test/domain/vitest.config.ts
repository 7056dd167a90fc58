// scripts/test-domain runs this suite, inside the namespaces that its domain controller needs.
import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.js';

export default defineConfig({
  ...base,
  test: { ...base.test, include: ['test/domain/*.test.ts'], exclude: [], globalSetup: ['test/fixtures/domain.js'] },
});
