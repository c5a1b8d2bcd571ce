import type { RunOptions } from '../project/run-options.js';

export interface GlobalFlags {
  config?: string;
  json?: boolean;
}

export interface RunFlags extends GlobalFlags {
  date?: string;
  param?: Record<string, string>;
  target?: string;
  id?: string;
}

export const runOptionsOf = ({ date, param, target, id }: RunFlags): RunOptions => ({
  date,
  params: param,
  target,
  id,
});
