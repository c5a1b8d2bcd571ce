import { parseDate } from '../../base/dates.js';
import { Schedule, shortIsoOf } from '../../calendar/schedule.js';
import { readPipeline } from '../../project/pipeline-source.js';
import { EXIT, print, printJson, say } from '../display/output.js';
import type { GlobalFlags } from '../options.js';

export default async function next(
  file: string,
  { after, count = 5, json }: GlobalFlags & { after?: string; count?: number },
): Promise<number> {
  const source = await readPipeline(file);
  const { pipeline, problems } = source;
  if (problems.length) throw source.refusal(problems);
  if (!pipeline.schedule) throw source.refusal([{ message: `the pipeline "${pipeline.name}" has no "schedule"` }]);
  const times: string[] = [];
  for (const time of new Schedule(pipeline).startsAfter(after === undefined ? Date.now() : parseDate(after).getTime()))
    if (times.push(shortIsoOf(time)) === count) break;
  if (json) printJson(times);
  else if (times.length) print(times.join('\n'));
  if (times.length < count) say('The schedule has reached its "end".');
  return EXIT.ok;
}
