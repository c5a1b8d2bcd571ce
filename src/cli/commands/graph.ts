import { toMermaid } from '../../format/mermaid.js';
import { readPipeline } from '../../project/pipeline-source.js';
import { EXIT, print, printJson } from '../display/output.js';
import type { GlobalFlags } from '../options.js';

export default async function graph(file: string, { json }: GlobalFlags): Promise<number> {
  const source = await readPipeline(file);
  if (source.problems.length) throw source.refusal(source.problems);
  const mermaid = toMermaid(source.pipeline);
  if (json) printJson({ pipeline: source.pipeline.name, mermaid });
  else print(mermaid);
  return EXIT.ok;
}
