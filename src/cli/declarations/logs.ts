import type { Command } from 'commander';
import { addCommand, examples, wholeNumber } from './command.js';

export function addLogsCommand(program: Command): void {
  addCommand(
    program,
    'logs <id> [step]',
    "print a step's log (default: the one that failed)",
    () => import('../commands/logs.js'),
  )
    .option('-f, --follow', 'go on until the job ends')
    .option('--attempt <number>', 'of this attempt (default: the latest)', wholeNumber(1))
    .option('--execution <number>', 'from before a rerun; the first is 1 (default: the latest)', wholeNumber(1))
    .option('--tail <lines>', 'this many last lines, or "all" (default: 10000)', (text) =>
      text === 'all' ? text : wholeNumber(0)(text),
    )
    .addHelpText(...examples('logs sales@2024-03-04', 'logs sales@2024-03-04 clean --execution 1 --tail all'));
}
