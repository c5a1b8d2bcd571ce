import type { Command } from 'commander';
import type * as runCommands from '../commands/runs.js';
import { addCommand, wholeNumber } from './command.js';

const onRuns = (name: keyof typeof runCommands) => async () => (await import('../commands/runs.js'))[name];

export function addRunCommands(program: Command): void {
  addCommand(program, 'status <id>', "show a run's steps, or a backfill's progress", onRuns('status')).option(
    '-f, --follow',
    'follow the run to its end',
  );
  addCommand(program, 'logs <id> <step>', "print a step's log", onRuns('logs'))
    .option('-f, --follow', 'go on until the job ends')
    .option('--attempt <number>', 'of this attempt (default: the latest)', wholeNumber(1))
    .option('--tail <lines>', 'this many last lines, or "all" (default: 10000)', (text) =>
      text === 'all' ? text : wholeNumber(0)(text),
    );
  addCommand(program, 'cancel <id>', 'stop a run or a backfill, and its jobs', onRuns('cancel')).option(
    '--detach',
    'do not wait until they have stopped',
  );
  addCommand(program, 'rerun <id>', 'run again what did not succeed', onRuns('rerun'))
    .option('--from <step>', 'redo this step and all after it too')
    .option('--file <file>', 'a corrected pipeline file')
    .option('--detach', 'print the id and return at once');
}
