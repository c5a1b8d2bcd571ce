import { formatDuration } from '../../base/time.js';
import type { PoolEntry, PoolReport } from '../../client/api.js';
import { abandonCommand } from '../../rules/abandon.js';
import { table } from './output.js';

const WAITERS_SHOWN = 20;

function titleOf({ kind, name, deployment, size, holding, waiting }: PoolReport): string {
  const subject = kind === 'pool' ? `Pool ${name} (deployment ${deployment ?? ''})` : `${kind} of ${name}`;
  const taken = holding.reduce((sum, { slots }) => sum + slots, 0);
  return `${subject}: ${taken} of ${size} taken, ${waiting.length} waiting`;
}

const rowOf = (state: string, { run, step = '', slots, priority, askedAt, stuck }: PoolEntry): string[] => [
  stuck ? 'stuck' : state,
  run,
  step,
  `${slots}`,
  `${priority}`,
  askedAt ? `${formatDuration(Math.max(0, Date.now() - Date.parse(askedAt)))} ago` : '',
];

function describePool(pool: PoolReport): string {
  const { kind, holding, waiting, isTerminated } = pool;
  const rows = [
    ['STATE', 'RUN', 'STEP', 'SLOTS', 'PRIORITY', 'ASKED'],
    ...holding.map((entry) => rowOf('holding', entry)),
    ...waiting.slice(0, WAITERS_SHOWN).map((entry) => rowOf('waiting', entry)),
  ];
  // Each run takes one place, and none has priority.
  const shown = kind === 'maxActive' ? rows.map((row) => [...row.slice(0, 2), ...row.slice(-1)]) : rows;
  const lines = [
    ...table(shown),
    ...(waiting.length > WAITERS_SHOWN ? [`and ${waiting.length - WAITERS_SHOWN} more; --json lists them all`] : []),
    ...holding.flatMap(({ stuck }) =>
      stuck
        ? [
            `${stuck.step} of ${stuck.run}: ${stuck.cause}`,
            `  To give up on it: ${abandonCommand(stuck.run, stuck.step)}`,
          ]
        : [],
    ),
    ...(isTerminated ? ['Its workflow was terminated. A worker of its task queue revives it within 30 s.'] : []),
  ];
  return [titleOf(pool), ...lines.map((line) => `  ${line}`)].join('\n');
}

export const describePools = (pools: readonly PoolReport[]): string => pools.map(describePool).join('\n\n');
