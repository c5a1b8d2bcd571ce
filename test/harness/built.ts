// Where the tests find what was built.
import { readdirSync } from 'node:fs';
import { inject } from 'vitest';
import { ROOT } from './process.js';

/** A program of linked-build.js. */
export const linked = (program) => `${inject('linkedBuild')}/${program}.cjs`;

/** As a worker's `workflowBundle`. */
export const builtWorkflows = () => ({
  codePath: `${ROOT}dist/${readdirSync(`${ROOT}dist`).find((name) => name.startsWith('workflow-bundle'))}`,
});
