import { REPLAY } from '../protocol/replay.js';

const KIB = 1024;
const MIB = 1024 * KIB;

/** Every limit that users can meet. docs/pipeline-file.md lists them. */
export const LIMITS = {
  sourceBytes: 2 * MIB,
  /** Values and characters in a file once its aliases are expanded. */
  sourceValues: 200_000,
  sourceCharacters: 4 * MIB,
  sourceDepth: 50,
  steps: 2000,
  runningSteps: REPLAY.runningSteps,
  /** An attempt in a pool takes twice the events. */
  pooledSteps: 1400,
  retries: 100,
  items: 10_000,
  gatheredBytes: REPLAY.gatheredBytes,
  poolSlots: 100_000,
  priority: 1_000_000,
  /** Pipelines that run pipelines. */
  nesting: 5,
  backfillDates: 1_000_000,
  shippedFiles: 1000,
  shippedFileBytes: 2048 * MIB,
  propertiesFileBytes: MIB,
  /** Files go through Temporal, smallest first, until they add up to this. */
  inlineBytes: 512 * KIB,
  payloadBytes: REPLAY.payloadBytes,
  /** Temporal's own, for one workflow. */
  historyEvents: 51_200,
  historyBytes: 50 * MIB,
  outputBytes: 64 * KIB,
  /** Linux refuses an argument of 128 KiB. */
  argumentBytes: 120 * KIB,
  expressionTokens: 500,
} as const;

export function formatBytes(bytes: number): string {
  const [unit, size] = bytes >= MIB ? ['MiB', MIB] : ['KiB', KIB];
  return `${Number((bytes / size).toFixed(1))} ${unit}`;
}
