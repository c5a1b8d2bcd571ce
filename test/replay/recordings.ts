// The files of histories/, and what is in them.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { ROOT } from '../harness/process.js';

const FOLDER = `${ROOT}test/replay/histories/`;

export const recordedNames = () => readdirSync(FOLDER).map((file) => file.replace(/\.json(\.br)?$/, ''));

/** Gives `executions`, and the `report` of the run among them if there is one. */
export function load(name) {
  const path = `${FOLDER}${name}.json`;
  if (!existsSync(path)) return JSON.parse(brotliDecompressSync(readFileSync(`${path}.br`)).toString());
  // The plain files have one execution for each id.
  const { report, workflows } = JSON.parse(readFileSync(path, 'utf8'));
  return { report, executions: Object.entries(workflows).map(([workflowId, history]) => ({ workflowId, history })) };
}

export function save(name, recording) {
  const params = { [constants.BROTLI_PARAM_LGWIN]: constants.BROTLI_MAX_WINDOW_BITS };
  writeFileSync(`${FOLDER}${name}.json.br`, brotliCompressSync(JSON.stringify(recording), { params }), { flag: 'wx' });
}

/** The attributes of an execution's events of one kind, such as `timerStarted`. */
export const eventsOf = ({ history }, kind) => history.events.flatMap((event) => event[`${kind}EventAttributes`] ?? []);

export const startOf = (execution) => eventsOf(execution, 'workflowExecutionStarted')[0];

export const typeOf = (execution) => startOf(execution).workflowType.name;

export const inputOf = ({ input }) => JSON.parse(Buffer.from(input.payloads[0].data, 'base64').toString());

/** As in `COMPLETED` or `CONTINUED_AS_NEW`. */
export const endOf = ({ history }) => history.events.at(-1).eventType.replace('EVENT_TYPE_WORKFLOW_EXECUTION_', '');

export const executionsOf = ({ executions }, type) => executions.filter((execution) => typeOf(execution) === type);

export const activitiesOf = (execution, type) =>
  eventsOf(execution, 'activityTaskScheduled').filter(({ activityType }) => activityType.name === type);

export const childrenOf = (execution, type) =>
  eventsOf(execution, 'startChildWorkflowExecutionInitiated').filter(({ workflowType }) => workflowType.name === type);
