// What an operator reports of a submit that failed. Kubeflow's gives all of spark-submit's stderr.
import type { JsonObject } from '../../../base/json.js';
import type { LogBatch } from '../../contract/backend.js';
import { refusalInSpark } from '../../platforms/kubernetes/cluster/refusal.js';

const WRAPPING = /^(failed to (run spark-submit|submit spark application): )+/;
const NOISE = /^\s+(at |\.\.\. )|^\S+ \S+ (INFO|WARN) /;
const THROWN = /^(?:Exception in thread "main" |Caused by: )(.*)/;

export const isOfSubmit = (message = ''): boolean => WRAPPING.test(message);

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

/** The report, as the log of a job that has no other. */
export const asLog = (report: string | undefined, from: { cursor?: JsonObject; ended: boolean }): LogBatch[] =>
  report && from.ended && !from.cursor
    ? [{ stream: 'stderr', lines: linesOf(report), cursor: { isReport: true } }]
    : [];
