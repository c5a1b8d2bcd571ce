import { rethrow } from '../../temporal/errors.js';
import type { Overview } from '../api.js';
import type { ClientContext } from '../start-run.js';
import { readGrid } from './grid.js';
import { pageLinks } from './links.js';
import { listRuns } from './list-runs.js';
import { gridPage } from './page/page.js';

export function overviewOn({ host, notify }: ClientContext): Overview {
  const connect = (): ReturnType<typeof host.client> => host.client();
  const grid: Overview['grid'] = (pipeline, options = {}) => readGrid(connect, pipeline, options).catch(rethrow);
  return {
    list: async (options = {}) =>
      (await listRuns(connect, options, notify).catch(rethrow)).runs.map(({ summary }) => summary),
    grid,
    gridPage: async (pipeline, options = {}) =>
      gridPage(await grid(pipeline, options), await pageLinks(host, options.ui), new Date()),
  };
}
