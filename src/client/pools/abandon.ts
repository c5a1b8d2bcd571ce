import { setTimeout as sleep } from 'node:timers/promises';
import { WorkflowNotFoundError, type Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { own } from '../../base/json.js';
import { shellWord } from '../../base/quoting.js';
import { unknownName } from '../../base/suggest.js';
import { ABANDON_SIGNAL, type Abandoning } from '../../protocol/abandon.js';
import { isUnfinished, type Stamp, type StepReport } from '../../protocol/report.js';
import { GUARD_WORKFLOW } from '../../protocol/run.js';
import { abandonedResult, mayStillRun } from '../../rules/abandon.js';
import { itemName, wholeStepOf } from '../../rules/fan-out.js';
import { runsAs } from '../../steps/table.js';
import { endCall, descendantsOf, openCallsOf, type OpenCall } from '../../temporal/open-calls.js';
import type { AbandonReport, ActionOptions } from '../api.js';
import { readRun, type RunView } from '../follow.js';
import type { Host } from '../host.js';
import { stampOf } from '../who.js';

/** How long to wait for a worker to show whether it reaches the job, or for a guard to begin. */
const PATIENCE_MS = 15_000;
const LOOK_EVERY_MS = 500;

type Job = AbandonReport['jobs'][number];

/** By name, the step itself or the items that `name` stands for. */
function reportsOf({ report: { steps } }: RunView, name: string): Map<string, StepReport> {
  const whole = wholeStepOf(name);
  const step = own(steps, name) ?? own(steps, whole);
  if (!step) throw new InvalidInputError(unknownName('step', name, Object.keys(steps)));
  const items = step.items?.map((item, index) => [itemName(whole, index), item] as const);
  const chosen = (items ?? [[whole, step] as const]).filter(([one]) => name === whole || name === one);
  if (!chosen.length && name !== whole) throw new InvalidInputError(`the step "${whole}" has no item ${name}`);
  return new Map(chosen);
}

/** Tells the run, and a batch that has yet to report to it, of a job whose attempt has ended. False if the run has closed. */
async function tellRun(client: Client, { tracker, report }: RunView, abandoning: Abandoning): Promise<boolean> {
  const tell = (id: string): Promise<boolean> =>
    client.workflow
      .getHandle(id)
      .signal(ABANDON_SIGNAL, abandoning)
      .then(
        () => true,
        (error: unknown) => {
          if (error instanceof WorkflowNotFoundError) return false;
          throw error;
        },
      );
  for (const { workflowId, input } of tracker.openBatches)
    if (input.step === wholeStepOf(abandoning.step)) await tell(workflowId);
  return tell(report.id);
}

/** The jobs of an open run that nobody saw stop, though their attempts have ended. */
function unconfirmedIn({ tracker }: RunView, reports: Map<string, StepReport>): Required<Omit<Job, 'target'>>[] {
  return [...reports].flatMap(([step, report]) => {
    const isChild = runsAs(tracker.step(step)?.definition ?? {}) === 'child';
    if (tracker.isClosed || isChild || !mayStillRun(report)) return [];
    const jobId = report.jobId ?? [...(tracker.step(step)?.jobs.values() ?? [])].at(-1)?.attempt.key;
    return jobId === undefined ? [] : [{ step, jobId }];
  });
}

async function giveUp(client: Client, view: RunView, ended: Job[], calls: OpenCall[], stamp: Stamp): Promise<Job[]> {
  const jobs = new Map<string, Job>();
  // The record comes first, so that no slot is freed without one.
  for (const { step, jobId: key = '' } of ended)
    if (await tellRun(client, view, { key, step, stamp })) jobs.set(key, { step, jobId: key });
  for (const call of calls) {
    const { key, step, target } = call.attempt;
    const hasAttemptEnded = call.kind === 'keep-stopping' || call.isOfGuard;
    if (hasAttemptEnded && !jobs.has(key) && !view.tracker.isClosed) await tellRun(client, view, { key, step, stamp });
    if (await endCall(client, call, abandonedResult(stamp, call.verdict))) jobs.set(key, { step, jobId: key, target });
  }
  return [...jobs.values()];
}

function whyNot({ tracker, report: { id } }: RunView, name: string, steps: StepReport[], calls: OpenCall[]): string {
  const cancel = `sparkwright cancel ${shellWord(id)} --step ${shellWord(wholeStepOf(name))}`;
  const { definition, report } = tracker.step(name) ?? {};
  if (calls.some(({ kind }) => kind !== 'watch'))
    return 'a worker reaches its job and is stopping it; try again if that has not worked within a minute';
  if (calls.length) return `a worker reaches its job; to stop that: ${cancel}`;
  if (definition && runsAs(definition) === 'child')
    return `it has no job of its own; name a step of the run that it started${report?.jobId ? `, ${report.jobId}` : ''}`;
  if (steps.some(isUnfinished)) return `it has no job now; to end its wait: ${cancel}`;
  return 'no job of it holds anything up';
}

const hasOpenGuard = async (client: Client, id: string): Promise<boolean> =>
  (await descendantsOf(client, id)).some(({ type }) => type === GUARD_WORKFLOW);

/** Gives up on the jobs of a step, or of one item, that no worker can reach or stop. It leaves the others alone. */
export async function abandon(host: Host, id: string, name: string, options: ActionOptions): Promise<AbandonReport> {
  const stamp = stampOf(options);
  const client = await host.client();
  const refusal = (why: string): Error => new InvalidInputError(`cannot abandon "${name}": ${why}`);
  // An embedded run has no worker only until this command has started one.
  const isStuck = ({ kind, trouble, isUnserved }: OpenCall): boolean =>
    kind === 'keep-stopping' || (trouble !== undefined && !(isUnserved && host.isEmbedded));
  for (const deadline = Date.now() + PATIENCE_MS; ;) {
    const view = await readRun(client, id);
    const reports = reportsOf(view, name);
    const steps = [...reports.values()];
    const calls = (await openCallsOf(client, id)).filter(
      ({ attempt: { step } }) => step === name || wholeStepOf(step) === name,
    );
    const jobs = await giveUp(client, view, unconfirmedIn(view, reports), calls.filter(isStuck), stamp);
    const isGuardDue =
      view.tracker.isClosed &&
      runsAs(view.tracker.step(name)?.definition ?? {}) !== 'child' &&
      steps.some((step) => !step.abandoned && (mayStillRun(step) || step.status === 'cancelled')) &&
      (await hasOpenGuard(client, id));
    if (jobs.length || calls.length || isGuardDue) await host.serve(view.description);
    if (jobs.length) return { id, ...stamp, jobs };

    const isUndecided = calls.length ? calls.some(({ kind, isQueued }) => isQueued || kind !== 'watch') : isGuardDue;
    if (isUndecided && Date.now() < deadline) {
      await sleep(LOOK_EVERY_MS);
      continue;
    }
    const earlier = [...reports].filter(([, { abandoned }]) => abandoned);
    const record = earlier[0]?.[1].abandoned;
    if (record) return { id, ...record, jobs: earlier.map(([step, { jobId }]) => ({ step, jobId })), isRepeat: true };
    if (isGuardDue && !calls.length)
      throw refusal(
        `the run's guard is not trying to stop a job of it; if no worker polls the task queue "${view.description.taskQueue}", start one`,
      );
    throw refusal(whyNot(view, name, steps, calls));
  }
}
