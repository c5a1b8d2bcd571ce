// What each operator's states mean, and what it reports of a submit that failed.
import type { LogBatch } from '../../contract/backend.js';
import { refusalInSpark } from '../../platforms/kubernetes/cluster/api.js';
import type { PodCursor } from '../../platforms/kubernetes/cluster/pod-logs.js';
import { KUBEFLOW, type ApacheState, type Application } from './application.js';

const WRAPPING = /^(failed to (run spark-submit|submit spark application): )+/;
const NOISE = /^\s+(at |\.\.\. )|^\S+ \S+ (INFO|WARN) /;
const THROWN = /^(?:Exception in thread "main" |Caused by: )(.*)/;

const isOfSubmit = (message = ''): boolean => WRAPPING.test(message);

/** The operator submitted a second time, and met the driver of its first. */
export const isSecondSubmit = (message = ''): boolean => message.endsWith('driver pod already exist');

const linesOf = (message: string): string[] => message.replace(WRAPPING, '').trimEnd().split('\n');

/** The root cause. It comes last, after whatever Ivy has to report. */
export function gistOf(message: string): string {
  const lines = linesOf(message);
  return (
    lines.map(refusalInSpark).find(Boolean) ??
    lines.map((line) => THROWN.exec(line)?.[1]).findLast(Boolean) ??
    lines.filter((line) => line.trim() && !NOISE.test(line)).join(' ')
  );
}

/** A place in the driver's log, or the end of the operator's report. */
export type OperatorCursor = PodCursor | { isReport: true };
type LogStart<Cursor> = { cursor?: Cursor; ended: boolean };

export const inPodLog = ({ cursor, ended }: LogStart<OperatorCursor>): LogStart<PodCursor> => ({
  cursor: cursor && 'since' in cursor ? cursor : undefined,
  ended,
});

/** The report, as the log of a job that has no other. */
export const asLog = (report: string | undefined, from: LogStart<OperatorCursor>): LogBatch<OperatorCursor>[] =>
  report && from.ended && !from.cursor
    ? [{ stream: 'stderr', lines: linesOf(report), cursor: { isReport: true } }]
    : [];

export type Phase =
  | { kind: 'queued'; reason: string }
  /** The driver's pod tells whether it waits or runs. */
  | { kind: 'launched'; isRunning: boolean }
  | { kind: 'succeeded' }
  | {
      kind: 'failed';
      cause: string;
      disrupted?: boolean;
      /** All that the operator said of a driver that it could not create. */
      report?: string;
      /** The cause adds nothing to how the driver's own pod has ended. */
      isRedundant: boolean;
    }
  /** The operator is about to start the driver a second time. */
  | { kind: 'rerun'; cause: string };

const UNTOUCHED: Phase = {
  kind: 'queued',
  reason: 'the Spark operator has not taken up the application; is it running?',
};
const unknown = (state: string): Phase => ({ kind: 'queued', reason: `the application is in the state ${state}` });
const rerun = (state: string): Phase => ({
  kind: 'rerun',
  cause: `the application was edited, suspended or restarted (${state}), and the operator would run it again`,
});

const PLAIN_FAILURE = 'the application failed';
const OF_THE_POD = /^(the )?driver (container|pod) /i;

function failure(what: string, message = '', isBeforeDriver = false): Phase {
  const gist = gistOf(message);
  return {
    kind: 'failed',
    cause: [what, gist].filter(Boolean).join(': '),
    isRedundant: isSecondSubmit(gist) || (what === PLAIN_FAILURE && (!gist || OF_THE_POD.test(gist))),
    disrupted: message.includes('exceeded quota') || undefined,
    report: isBeforeDriver ? message : undefined,
  };
}

function kubeflowPhase({ status }: Application): Phase {
  const { applicationState: { state = '', errorMessage } = {}, executionAttempts = 0 } = status ?? {};
  if (executionAttempts > 1) return rerun(state);
  switch (state) {
    case '':
    case 'NEW':
      return UNTOUCHED;
    case 'SUBMITTED':
    case 'UNKNOWN':
      return { kind: 'launched', isRunning: false };
    case 'RUNNING':
    case 'SUCCEEDING':
    case 'FAILING':
      return { kind: 'launched', isRunning: true };
    case 'COMPLETED':
      return { kind: 'succeeded' };
    case 'FAILED':
    case 'SUBMISSION_FAILED':
      // The one soon becomes the other, with the same message.
      return state === 'FAILED' && !isOfSubmit(errorMessage)
        ? failure(PLAIN_FAILURE, errorMessage)
        : failure('the operator could not submit the application', errorMessage, true);
    case 'PENDING_RERUN':
    case 'INVALIDATING':
      return rerun(state);
    case 'SUSPENDING':
    case 'SUSPENDED':
    case 'RESUMING':
      // Before its first run, this is how a queue such as Kueue holds it.
      return executionAttempts ? rerun(state) : unknown(state);
    default:
      return unknown(state);
  }
}

const APACHE_FAILURES: Record<string, string | undefined> = {
  Failed: PLAIN_FAILURE,
  SchedulingFailure: 'the operator could not create the driver',
  DriverStartTimedOut: 'the driver did not start in the time that the operator allows',
  DriverReadyTimedOut: 'the driver was not ready in the time that the operator allows',
  ExecutorsStartTimedOut: 'the executors did not start in the time that the operator allows',
};

function apacheOutcome({ currentStateSummary: state = '', message }: ApacheState): Phase | undefined {
  if (state === 'Succeeded') return { kind: 'succeeded' };
  if (state === 'DriverEvicted')
    return { kind: 'failed', cause: 'the driver was evicted', disrupted: true, isRedundant: true };
  const what = APACHE_FAILURES[state];
  return what === undefined ? undefined : failure(what, message, state === 'SchedulingFailure');
}

function apachePhase({ status }: Application): Phase {
  const { currentState = {}, stateTransitionHistory = {} } = status ?? {};
  const { currentStateSummary: state = '' } = currentState;
  if (!state) return UNTOUCHED;
  if (state === 'ScheduledToRestart') return rerun(state);
  if (state === 'ResourceReleased' || state === 'TerminatedWithoutReleaseResources') {
    const outcome = Object.values(stateTransitionHistory).map(apacheOutcome).findLast(Boolean);
    return outcome ?? failure('the application ended with no outcome', currentState.message);
  }
  if (/^(Submitted|DriverRequested|DriverStarted)$/.test(state)) return { kind: 'launched', isRunning: false };
  if (/^(DriverReady$|Running|Initialized)/.test(state)) return { kind: 'launched', isRunning: true };
  return apacheOutcome(currentState) ?? unknown(state);
}

export function reportOf(application: Application | undefined): string | undefined {
  const phase = application && phaseOf(application);
  return phase?.kind === 'failed' ? phase.report : undefined;
}

export const phaseOf = (application: Application): Phase =>
  application.apiVersion === KUBEFLOW ? kubeflowPhase(application) : apachePhase(application);
