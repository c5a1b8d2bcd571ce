import type { Problem } from '../base/errors.js';
import { bytesOf, own } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import type { Pipeline } from '../protocol/pipeline.js';
import type { RunContext } from '../protocol/run.js';
import { resolveSteps } from '../rules/defaults.js';
import { checkHistorySize } from '../rules/history-size.js';
import { weightOf } from './children.js';

interface Reviewed {
  pipeline: Pipeline;
  context: RunContext;
  files: ReadonlyMap<string, { size: number }>;
  children: Record<string, Reviewed>;
}

const BASE64 = 4 / 3;

const fileBytesOf = ({ files, children }: Reviewed): number =>
  [...files.values()].reduce((sum, { size }) => sum + (size <= LIMITS.inlineBytes ? size : 0), 0) +
  Object.values(children).reduce((sum, child) => sum + fileBytesOf(child), 0);

/** `areParamsOwn` is false for a pipeline that another runs, whose `context` has that other's parameters. */
export function checkHistory({ pipeline, context, children }: Reviewed, areParamsOwn: boolean): Problem[] {
  return checkHistorySize({
    steps: resolveSteps(pipeline),
    context: areParamsOwn ? context : { ...context, params: {} },
    hasCap: pipeline.maxParallel !== undefined,
    childBytes(name) {
      const child = own(children, name);
      if (!child) return 0;
      const files = Math.min(fileBytesOf(child), LIMITS.inlineBytes) * BASE64;
      return weightOf(child) + files + 2 * bytesOf(child.pipeline.params ?? {});
    },
  });
}
