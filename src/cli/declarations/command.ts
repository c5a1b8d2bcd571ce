// What the declarations of commands share. A command's code is imported when it is used, so that `validate` loads no
// Temporal library.
import { InvalidArgumentError, type Command } from 'commander';

export type Handler = (...args: never[]) => Promise<number>;
export type Loader = () => Promise<Handler | { default: Handler }>;

export function addParam(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write NAME=VALUE.');
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}

export const wholeNumber =
  (min: number, max = Number.MAX_SAFE_INTEGER) =>
  (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(
      `Give a whole number from ${min}${max < Number.MAX_SAFE_INTEGER ? ` to ${max}` : ''}.`,
    );
  };

/** The handler gets the command's arguments, then all its flags. */
export const addCommand = (parent: Command, usage: string, summary: string, load: Loader): Command =>
  parent
    .command(usage)
    .description(summary)
    .action(async function (this: Command) {
      const loaded = await load();
      const args = [...(this.processedArgs as unknown[]), this.optsWithGlobals()];
      process.exitCode = await (typeof loaded === 'function' ? loaded : loaded.default)(...(args as never[]));
    });

export const withOverrides = (base: Command): Command =>
  base
    .option('--param <name=value>', 'set a parameter; can be repeated', addParam)
    .option('--target <name>', 'run every step on this target');

export const withRunOptions = (base: Command): Command =>
  withOverrides(base.option('--date <date>', 'the logical date: 2024-03-31, or an ISO time (default: now)'));

/** Ends a command's help with examples, each without the program's name. */
export const examples = (...lines: string[]): ['after', string] => [
  'after',
  `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.map((line) => `  sparkwright ${line}`).join('\n')}`,
];
