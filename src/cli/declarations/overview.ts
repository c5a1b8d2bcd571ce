import type { Command } from 'commander';
import { addCommand, examples, wholeNumber } from './command.js';

export function addOverviewCommands(program: Command): void {
  addCommand(program, 'list', 'list runs by date, with what failed in each', () => import('../commands/list.js'))
    .option('--pipeline <name>', "only this pipeline's")
    .option(
      '--status <status>',
      'running, succeeded, cancelled or failed; failed includes open runs with a failed step',
    )
    .option('--from <date>', 'only those from this logical date on')
    .option('--to <date>', 'only those up to this logical date')
    .option('--date <date>', 'only those of this logical date')
    .option('--tag <tag>', 'only those with this tag')
    .option('--limit <count>', 'at most this many (default: 20)', wholeNumber(1))
    .addHelpText(...examples('list --status failed', 'list --pipeline sales --from 2024-03-01 --to 2024-03-07'));
  addCommand(program, 'grid <name>', "show a pipeline's dates against its steps", () => import('../commands/grid.js'))
    .option('--from <date>', 'the first logical date (default: the latest 30 that have a run)')
    .option('--to <date>', 'the last logical date')
    .option('--html <file>', 'write a page with the grid, timelines, the graph and durations')
    .option('--ui <url>', "the Temporal UI's address, for the page's links (default: SPARKWRIGHT_UI)")
    .addHelpText(...examples('grid sales', 'grid sales --from 2024-01-01 --to 2024-12-31 --html sales.html'));
}
