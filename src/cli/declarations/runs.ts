import type { Command } from 'commander';
import type * as runCommands from '../commands/runs.js';
import { addCommand } from './command.js';
import { addLogsCommand } from './logs.js';

const onRuns = (name: keyof typeof runCommands) => async () => (await import('../commands/runs.js'))[name];

export function addRunCommands(program: Command): void {
  addCommand(program, 'status <id>', "show a run's steps, or a backfill's progress", onRuns('status')).option(
    '-f, --follow',
    'follow the run to its end',
  );
  addLogsCommand(program);
  addCommand(program, 'cancel <id>', 'stop a run or a backfill, and its jobs', onRuns('cancel')).option(
    '--detach',
    'do not wait until they have stopped',
  );
  addCommand(program, 'rerun <id>', 'run again what did not succeed', onRuns('rerun'))
    .option('--from <step>', 'redo this step and all after it too')
    .option('--file <file>', 'a corrected pipeline file')
    .option('--detach', 'print the id and return at once');
}
