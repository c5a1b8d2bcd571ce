import { mkdirSync, symlinkSync } from 'node:fs';
import { PageReader } from '../harness/doc-commands.js';
import { ROOT } from '../harness/process.js';
import { testOn } from '../harness/scenario.js';

testOn()('the test in docs/testing.md passes, with no server', async ({ s, expect }) => {
  s.remove('sparkwright.yaml');
  s.write('package.json', { type: 'module' });
  mkdirSync(s.path('node_modules/.bin'), { recursive: true });
  symlinkSync(ROOT, s.path('node_modules/sparkwright'));
  for (const name of ['vitest', '.bin/vitest'])
    symlinkSync(`${ROOT}node_modules/${name}`, s.path('node_modules', name));
  const reader = new PageReader(s, 'docs/testing.md', { env: { TEMPORAL_ADDRESS: undefined, NO_COLOR: '1' } });
  expect((await reader.follow()).map(({ command }) => command)).toContain('npx vitest run');
  expect(s.has('home')).toBe(false);
});
