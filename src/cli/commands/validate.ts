import { findConfigFile, loadConfig } from '../../config/worker-config.js';
import { readPipeline } from '../../project/pipeline-source.js';
import { withPipelineProblems, reviewRun } from '../../project/review.js';
import { EXIT, print, printJson, say } from '../display/output.js';
import { runOptionsOf, type RunFlags } from '../options.js';

export default async function validate(file: string, flags: RunFlags): Promise<number> {
  const source = await readPipeline(file);
  const configFile = findConfigFile(flags.config, file);
  const config =
    configFile === undefined
      ? undefined
      : await loadConfig(configFile).catch(withPipelineProblems(source, runOptionsOf(flags)));
  const { warnings, ...review } = reviewRun(source, runOptionsOf(flags), config, { lenient: true });
  const steps = Object.keys(review.steps);
  const { name } = source.pipeline;
  const named = [
    ...(Object.values(review.steps).some(({ step }) => step.pool !== undefined) ? ['pools'] : []),
    ...(source.pipeline.alerts ? ['channels'] : []),
  ];
  const unchecked = config ? [] : ['targets', 'vars', 'secrets', ...named];
  const subjects = `${['Targets', ...named, 'vars'].join(', ')} and secrets`;

  if (flags.json) printJson({ valid: true, pipeline: name, steps, unchecked, warnings });
  else print(`${file} is valid: ${name}, ${steps.length} step${steps.length === 1 ? '' : 's'}.`);
  for (const warning of warnings) say(warning);
  if (configFile) say(`${subjects} were checked against ${configFile}.`);
  else say(`${subjects} went unchecked: there is no worker's file (--config).`);
  return EXIT.ok;
}
