import { rethrow } from '../../temporal/errors.js';
import type { Overview } from '../api.js';
import type { ClientContext } from '../start-run.js';
import { listRuns } from './list-runs.js';

export function overviewOn({ host }: ClientContext): Overview {
  return {
    list: async (options = {}) => listRuns(await host.client(), options).catch(rethrow),
  };
}
