export const STEP_KINDS = ['spark', 'container', 'manifest', 'sql', 'jdbc', 'attach'] as const;
/** These steps are about another pipeline, and have no job or target. */
export const CHAIN_KINDS = ['pipeline', 'waitFor'] as const;
/** The keys that mean something only to a job. */
export const JOB_KEYS = [
  'target',
  'env',
  'kubernetes',
  'outputs',
  'startTimeout',
  'disruptionRetries',
  'skipOnExitCode',
  'pool',
  'poolSlots',
  'forEach',
  'maxParallel',
  'forever',
] as const;

/** The keys that mean something only in a pipeline. */
export const PIPELINE_KEYS = ['needs', 'when', 'forEach', 'maxParallel', 'forever', ...CHAIN_KINDS] as const;

export type StepKind = (typeof STEP_KINDS)[number];
type ChainKind = (typeof CHAIN_KINDS)[number];

/** The options that choose a program, which a `sql` or `jdbc` step has already. */
export const PROGRAM_OPTIONS = ['application', 'mainClass', 'args'] as const;

/** The keys of a `jdbc` step that suit one direction. */
export const ONLY_FOR_READS = ['query', 'partitionColumn', 'lowerBound', 'upperBound', 'fetchSize'] as const;
export const ONLY_FOR_WRITES = ['batchSize', 'truncate'] as const;

export const hasProgram = ({ sql, jdbc }: Partial<Record<StepKind, unknown>>): boolean => (sql ?? jdbc) !== undefined;

/** Beside `sql` or `jdbc`, `spark` holds only options. */
export const kindsOf = (step: Partial<Record<StepKind, unknown>>): StepKind[] =>
  STEP_KINDS.filter((kind) => step[kind] !== undefined && !(kind === 'spark' && hasProgram(step)));

export const chainKindsOf = (step: Partial<Record<ChainKind, unknown>>): ChainKind[] =>
  CHAIN_KINDS.filter((kind) => step[kind] !== undefined);

export const isChained = (step: Partial<Record<ChainKind, unknown>>): boolean => chainKindsOf(step).length > 0;
