// The commands that show what a pipeline file means. They need no server, and load no Temporal library.
import { parseDate } from '../../base/time.js';
import { Schedule, shortIsoOf } from '../../calendar/schedule.js';
import { toMermaid } from '../../format/mermaid.js';
import { readPipeline } from '../../project/pipeline-source.js';
import { EXIT, print, printJson, say } from '../display/output.js';
import type { GlobalFlags } from '../options.js';

export async function graph(file: string, { json }: GlobalFlags): Promise<number> {
  const source = await readPipeline(file);
  if (source.problems.length) throw source.refusal(source.problems);
  const mermaid = toMermaid(source.pipeline);
  if (json) printJson({ pipeline: source.pipeline.name, mermaid });
  else print(mermaid);
  return EXIT.ok;
}

export async function nextStarts(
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
