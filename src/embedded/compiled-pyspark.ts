// Puts jobs/sparkwright_compiled.py, which says why, into the Python that embedded mode installed.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent, writeWhole } from '../storage/files.js';

const MODULE = 'sparkwright_compiled';

export async function useCompiledPySpark(environment: string): Promise<void> {
  // Python runs the imports of each .pth file as it starts. So the module is written first.
  const files = {
    [`${MODULE}.py`]: readFileSync(new URL(`../../jobs/${MODULE}.py`, import.meta.url), 'utf8'),
    [`${MODULE}.pth`]: `import ${MODULE}\n`,
  };
  for (const python of readdirSync(join(environment, 'lib'))) {
    for (const [name, text] of Object.entries(files)) {
      const path = join(environment, 'lib', python, 'site-packages', name);
      if (readIfPresent(path) !== text) await writeWhole(path, [text]);
    }
  }
}
