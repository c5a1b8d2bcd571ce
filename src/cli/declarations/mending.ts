import { Option, type Command } from 'commander';
import type * as mending from '../commands/mending.js';
import { addCommand, addParam, examples } from './command.js';

const load = (name: keyof typeof mending) => async () => (await import('../commands/mending.js'))[name];

const DETACH = ['--detach', 'print the id and return at once'] as const;

export function addMendingCommands(program: Command): void {
  addCommand(program, 'retry <id> <step>', 'run a failed step again, and then what it held up', load('retry'))
    .option('--reason <text>', 'why, for the record')
    .option(...DETACH)
    .addHelpText(...examples("retry sales@2024-03-04 load --reason 'the database is back'"));
  addCommand(program, 'mark <id> <step>', 'settle a step by hand, and let the run go on', load('mark'))
    .addOption(new Option('--as <status>', 'how it ends').choices(['succeeded', 'skipped']).makeOptionMandatory())
    .requiredOption('--reason <text>', 'why, for the record; required')
    .option('--output <name=value>', 'an output for later steps to read; can be repeated', addParam)
    .option(...DETACH)
    .addHelpText(...examples("mark sales@2024-03-04 load --as succeeded --reason 'loaded by hand' --output rows=1200"));
  addCommand(program, 'rerun <id>', 'run again all that did not succeed', load('rerun'))
    .option('--from <step>', 'redo this step and all after it too')
    .option('--file <file>', 'a corrected pipeline file')
    .option('--deployed', 'take the pipeline that "schedule apply" last stored')
    .option('--param <name=value>', 'give a parameter a new value; can be repeated', addParam)
    .option('--reason <text>', 'why, for the record')
    .option(...DETACH)
    .addHelpText(
      ...examples('rerun sales@2024-03-04 --file sales.yaml', 'rerun sales@2024-03-04 --from clean --param limit=500'),
    );
}
