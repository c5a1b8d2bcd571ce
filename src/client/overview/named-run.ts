import type { Run } from '../api.js';
import { runOn } from '../run.js';
import type { ClientContext } from '../start-run.js';
import { resolveRunId, sendToRun } from './resolve-id.js';

/** The run that a user names, perhaps by a short id. The first call finds it, and `id` is the whole one from then on. */
export function namedRun(link: ClientContext, typed: string): Run {
  const { host, notify } = link;
  let found: Run | undefined;
  const find = async (isToRead: boolean): Promise<Run> =>
    (found ??= runOn(link, await resolveRunId(await host.client(), typed, { isToRead, notify })));
  const toRead = (): Promise<Run> => find(true);
  const toChange = (): Promise<Run> => find(false);
  return {
    get id() {
      return found?.id ?? typed;
    },
    status: async (...args) => (await toRead()).status(...args),
    async *follow(...args) {
      yield* (await toRead()).follow(...args);
    },
    result: async (...args) => (await toRead()).result(...args),
    async *logs(...args) {
      yield* (await toRead()).logs(...args);
    },
    async cancel(...args) {
      if (found ?? args[0]?.step !== undefined) return (await toChange()).cancel(...args);
      return sendToRun(await host.client(), typed, async (id) => {
        const run = runOn(link, id);
        await run.cancel(...args);
        found = run;
      });
    },
    abandon: async (...args) => (await toChange()).abandon(...args),
    retry: async (...args) => (await toChange()).retry(...args),
    mark: async (...args) => (await toChange()).mark(...args),
    rerun: async (...args) => (await toChange()).rerun(...args),
  };
}
