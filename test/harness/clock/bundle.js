import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Writes the built workflows, on the clock that tests can move on, to `file`. */
export async function bundleWithClock(file) {
  const { code } = await bundleWorkflowCode({
    workflowsPath: here('../../../dist/workflows/registered.js'),
    workflowInterceptorModules: [here('../../../dist/workflows/interceptors.js'), here('workflow-clock.js')],
    logger: new DefaultLogger('WARN'),
  });
  writeFileSync(file, code);
}
