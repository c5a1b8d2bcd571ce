import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  root: fileURLToPath(new URL('../../..', import.meta.url)),
  test: {
    include: ['test/release/record/record.ts'],
    globalSetup: 'test/harness/global-setup.ts',
    testTimeout: 300_000,
  },
});
