import type * as z from 'zod';
import type { BackendType } from '../../contract/backend.js';
import { checkAttached } from '../../kit/attached-backend.js';
import { optionsSchema } from './options.js';
import { checkOnConnect, connectEnv, pythonOf, RUNNER, runnerArguments } from './request.js';

export const sparkConnectType: BackendType<z.output<typeof optionsSchema>> = {
  type: 'spark-connect',
  options: optionsSchema,
  kinds: ['spark'],
  hasFixedCatalog: true,
  check: checkOnConnect,
  checkAttach: (attached) => checkAttached(attached, 'the server, as "attach: server"', [], /^server$/),
  plan: (job, target) => ({ argv: [pythonOf(target), RUNNER, ...runnerArguments(job)], env: connectEnv(job, target) }),
  open: async (target, mode) => (await import('./backend.js')).open(target, mode),
};
