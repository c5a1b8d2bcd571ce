import { InvalidInputError } from '../base/errors.js';
import { parseExactJson, type Json } from '../base/json.js';
import type { Deployed } from '../client/api.js';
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

/** What a command that takes a file or `--deployed` was given. */
export function pipelineOf(file: string | undefined, { deployed }: Partial<Deployed>): string | Deployed {
  if (file !== undefined && deployed !== undefined)
    throw new InvalidInputError("give a pipeline's file or --deployed NAME, and not both");
  if (deployed !== undefined) return { deployed };
  if (file === undefined) throw new InvalidInputError("give a pipeline's file, or --deployed NAME");
  return file;
}

/** The value of an `--output`: JSON, unless reading it so would lose something: `1.10` and a 20-digit id stay text. */
export function outputOf(text: string): Json {
  try {
    const value = parseExactJson(text) as Json;
    return typeof value === 'number' && JSON.stringify(value) !== text ? text : value;
  } catch {
    return text;
  }
}
