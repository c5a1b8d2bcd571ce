import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { canonicalJson, own, type JsonObject } from '../../base/json.js';
import { shellWord } from '../../base/quoting.js';
import { unknownName } from '../../base/suggest.js';
import { Schedule } from '../../calendar/schedule.js';
import type { PipelineSource } from '../../project/pipeline-source.js';
import type { Action } from '../../protocol/report.js';
import type { Pipeline, RunInput } from '../../protocol/run.js';
import { nextNumber } from '../../rules/orders.js';
import { resolveParams } from '../../rules/params.js';
import { keptOf } from '../../rules/rerun.js';
import type { RerunOptions } from '../api.js';
import { getApplied } from '../calendar/applied.js';
import { readRun } from '../follow.js';
import { checkRun, type ClientContext } from '../start-run.js';
import { stampOf } from '../who.js';
import { inputOf, onceSettled, startNext } from './next-execution.js';
import { staleCode, staleParams } from './staleness.js';

/** The parameters that the run was given, as far as `later` still has them. */
function givenTo({ context, pipeline }: RunInput, later: Pipeline): JsonObject {
  const given = Object.entries(context.params).filter(([name, value]) => {
    const isDropped = own(pipeline.params, name) !== undefined && own(later.params, name) === undefined;
    return !isDropped && canonicalJson(value) !== canonicalJson(own(pipeline.params, name));
  });
  return Object.fromEntries(given);
}

/** The run's input with another pipeline. It keeps its date, its target and the parameters that it was given. */
async function corrected(
  link: ClientContext,
  earlier: RunInput,
  source: PipelineSource,
  params: JsonObject,
): Promise<RunInput> {
  const { context, target, pipeline, datedBy } = earlier;
  if (source.pipeline.name !== pipeline.name && !source.problems.length)
    throw new InvalidInputError(
      `the run "${context.runId}" is of the pipeline "${pipeline.name}", not "${source.pipeline.name}"`,
    );
  const options = {
    id: context.runId,
    date: context.logicalDate,
    target,
    params: { ...givenTo(earlier, source.pipeline), ...params },
  };
  const input = await (await checkRun(link, source, options)).pack();
  // The first release stored no neighbours. A run that it dated by hand may have been a trigger or a child, or neither.
  const {
    neighbours = datedBy === 'hand'
      ? undefined
      : new Schedule(pipeline).neighboursOf(Date.parse(context.logicalDate), !datedBy),
  } = context;
  return { ...input, context: { ...context, neighbours, params: input.context.params }, datedBy };
}

/** The same, with the pipeline that `schedule apply` last stored. */
async function redeployed(client: Client, earlier: RunInput): Promise<RunInput> {
  const { template } = (await getApplied(client, earlier.pipeline.name)).input;
  const { pipeline, files, children, contents } = template;
  const params = { ...template.context.params, ...givenTo(earlier, pipeline) };
  return { ...earlier, pipeline, files, children, contents, file: undefined, context: { ...earlier.context, params } };
}

function withParams(earlier: RunInput, given: JsonObject): RunInput {
  const { params, problems } = resolveParams(earlier.pipeline, given);
  if (problems.length) throw new InvalidInputError(problems);
  const changed = Object.entries(params).filter(([name]) => Object.hasOwn(given, name));
  const { context } = earlier;
  return { ...earlier, context: { ...context, params: { ...context.params, ...Object.fromEntries(changed) } } };
}

/** Starts the run again under its id, without the steps that are done. */
export async function rerun(
  link: ClientContext,
  id: string,
  { from, deployed, params = {}, by, reason }: RerunOptions,
  source: PipelineSource | undefined,
): Promise<void> {
  const { host, notify } = link;
  const stamp = stampOf({ by, reason });
  if (source && deployed) throw new InvalidInputError('a rerun takes a file or the deployed version, not both');
  const client = await host.client();
  const last = await readRun(client, id);
  const { tracker, report } = last;
  const earlier = inputOf(last);
  const stillGoing = new InvalidInputError(
    `the run "${id}" is still going; wait for its end, or cancel it. ` +
      `To run a failed step again now: sparkwright retry ${shellWord(id)} STEP`,
  );
  if (!tracker.isClosed) throw stillGoing;
  if (earlier.alone && (source ?? deployed))
    throw new InvalidInputError(
      `the run "${id}" is of one step alone; for its new code, use: sparkwright run FILE --step ${earlier.alone.step}`,
    );
  const base = source
    ? await corrected(link, earlier, source, params)
    : withParams(deployed ? await redeployed(client, earlier) : earlier, params);
  const names = Object.keys(base.pipeline.steps);
  if (from !== undefined && !names.includes(from)) throw new InvalidInputError(unknownName('step', from, names));
  if (report.status === 'succeeded' && from === undefined && names.every((name) => own(report.steps, name))) {
    const nothingLeft = `${id} has succeeded, so nothing is left to run. To redo a step, name it with --from.`;
    if (Object.keys(params).length) throw new InvalidInputError(`no step would get the parameters: ${nothingLeft}`);
    notify(`The run ${nothingLeft}`);
    return;
  }
  const action: Action = {
    number: nextNumber(report.actions ?? []),
    type: 'rerun',
    ...(from !== undefined && { step: from }),
    ...stamp,
  };
  const input = await startNext(link, await onceSettled(link, last), {
    base,
    action,
    keep: (steps) => keptOf(base.pipeline, steps, earlier.kept, from, earlier.pipeline),
    file: source?.file,
  });
  if (!input) throw stillGoing;
  for (const notice of staleParams(earlier, input)) notify(notice);
  if (!source && !deployed) await staleCode(link, input);
}
