import { shellWord } from '../../base/quoting.js';
import type { ApplyOptions, Schedules } from '../../client/api.js';
import { EXIT, print, printJson, table } from '../display/output.js';
import { describeApplied, describeSchedule, nextOf } from '../display/schedule.js';
import type { GlobalFlags, RunFlags } from '../options.js';
import { withClient } from '../with-client.js';

function act<T>(
  flags: GlobalFlags,
  body: (schedules: Schedules) => Promise<T>,
  describe: (result: T) => string,
): Promise<number> {
  return withClient(flags, async ({ client }) => {
    const result = await body(client.schedules);
    if (flags.json) printJson(result);
    else print(describe(result));
    return EXIT.ok;
  });
}

export const apply = (path: string, flags: RunFlags & Omit<ApplyOptions, 'params'>): Promise<number> => {
  const { param: params, target, dryRun, prune, source, commit } = flags;
  return act(
    flags,
    (schedules) => schedules.apply(path, { params, target, dryRun, prune, source, commit }),
    (results) => describeApplied(results, dryRun),
  );
};

export const show = (name: string, flags: GlobalFlags): Promise<number> =>
  act(flags, (schedules) => schedules.show(name), describeSchedule);

export const list = (flags: GlobalFlags): Promise<number> =>
  act(
    flags,
    (schedules) => schedules.list(),
    (all) =>
      all.length
        ? table([
            ['SCHEDULE', 'CRON', 'TIME ZONE', 'NEXT'],
            ...all.map((one) => [one.name, one.cron, one.timezone, nextOf(one)]),
          ]).join('\n')
        : 'There are no schedules.',
  );

export const pause = (name: string, flags: GlobalFlags): Promise<number> =>
  act(
    flags,
    (schedules) => schedules.pause(name),
    () => `${name} is paused. Runs that have started go on; dates that wait their turn are dropped.`,
  );

export const resume = (name: string, flags: GlobalFlags): Promise<number> =>
  act(
    flags,
    (schedules) => schedules.resume(name),
    (one) => `${name} is resumed. Next: ${nextOf(one)}`,
  );

export const trigger = (name: string, flags: GlobalFlags): Promise<number> =>
  act(
    flags,
    (schedules) => schedules.trigger(name),
    ({ outcome, runId }) =>
      runId
        ? `Triggered ${runId}\n  Follow:  sparkwright status --follow ${shellWord(runId)}`
        : `The run before is still going, so this one ${outcome === 'skipped' ? 'was skipped' : 'waits its turn'}.`,
  );

export const remove = (name: string, flags: GlobalFlags): Promise<number> =>
  act(
    flags,
    (schedules) => schedules.delete(name).then(() => ({ name, deleted: true })),
    () => `${name} is deleted. Runs that have started go on.`,
  );
