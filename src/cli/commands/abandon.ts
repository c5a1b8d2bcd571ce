import { shellWord } from '../../base/quoting.js';
import { wholeStepOf } from '../../rules/fan-out.js';
import { EXIT, print, printJson, say } from '../display/output.js';
import type { GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

export default function abandon(id: string, step: string, flags: GlobalFlags & { reason?: string }): Promise<number> {
  return withClient(flags, async ({ client }) => {
    const report = await client.get(id).abandon(step, { reason: flags.reason });
    const lines = report.jobs.map(({ step: name, jobId, target }) => {
      const job = `${jobId === undefined ? 'the job' : `the job ${jobId}`} of the step "${name}"${target ? ` on the target "${target}"` : ''}`;
      return report.isRepeat
        ? `Nothing to do: ${job} was abandoned by ${report.by} at ${report.at}.`
        : `Abandoned ${job}, and freed its slots.`;
    });
    if (flags.json) printJson(report);
    else print(lines.join('\n'));
    say(
      'Nothing has stopped it, so it may still be running. Make sure that it is not, before you run the step again:\n' +
        `  sparkwright retry ${shellWord(report.id)} ${shellWord(wholeStepOf(step))}`,
    );
    return EXIT.ok;
  });
}
