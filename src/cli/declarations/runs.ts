import { Option, type Command } from 'commander';
import type * as runCommands from '../commands/runs.js';
import { addCommand, examples, wholeNumber } from './command.js';
import { addLogsCommand } from './logs.js';
import { addMendingCommands } from './mending.js';

const onRuns = (name: keyof typeof runCommands) => async () => (await import('../commands/runs.js'))[name];

export function addRunCommands(program: Command): void {
  addCommand(program, 'status <id>', "show a run's steps, or a backfill's progress", onRuns('status'))
    .option('-f, --follow', 'follow the run to its end')
    .addOption(
      new Option('--execution <number>', 'as it was before a rerun; the first is 1')
        .argParser(wholeNumber(1))
        .conflicts('follow'),
    )
    .addHelpText(...examples('status sales@2024-03-04', 'status sales@2024-03-04 --execution 1'));
  addLogsCommand(program);
  addCommand(program, 'cancel <id>', 'stop a run or a backfill and its jobs, or one step', onRuns('cancel'))
    .option('--step <step>', 'stop only this step; the steps after it take that for a failure')
    .option('--reason <text>', 'why that step is stopped, for the record')
    .option('--detach', 'do not wait until they have stopped')
    .addHelpText(...examples('cancel sales@2024-03-04', "cancel sales@2024-03-04 --step load --reason 'it hangs'"));
  addMendingCommands(program);
}
