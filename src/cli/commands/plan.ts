import { stringify } from 'yaml';
import { defaultConfig, findConfigFile, loadConfig } from '../../config/worker-config.js';
import { readPipeline } from '../../project/pipeline-source.js';
import { planSteps } from '../../project/plan.js';
import { reviewRun, withPipelineProblems } from '../../project/review.js';
import { referencesOf } from '../../rules/step-texts.js';
import { EXIT, print, printJson, say } from '../display/output.js';
import { runOptionsOf, type RunFlags } from '../options.js';

export default async function plan(file: string, flags: RunFlags): Promise<number> {
  const source = await readPipeline(file);
  const configFile = findConfigFile(flags.config, file);
  const config =
    configFile === undefined
      ? defaultConfig()
      : await loadConfig(configFile).catch(withPipelineProblems(source, runOptionsOf(flags)));
  if (configFile === undefined)
    say('There is no worker\'s file (--config), so the one target is "local", with no vars or secrets.');
  const review = reviewRun(source, { ...runOptionsOf(flags), id: flags.id ?? `${source.pipeline.name}-0` }, config);
  const { pipeline, context, steps, warnings } = review;
  for (const warning of warnings) say(warning);
  const result = {
    pipeline: pipeline.name,
    workerFile: configFile,
    logicalDate: context.logicalDate,
    steps: await planSteps(review),
  };
  if (flags.json) printJson(result);
  else print(stringify(result, { lineWidth: 0, aliasDuplicateObjects: false }).trimEnd());
  if (Object.values(steps).some(({ step }) => referencesOf(step).some(({ path }) => path[0] === 'steps'))) {
    say("A value that uses an earlier step's outputs is shown as its template.");
  }
  return EXIT.ok;
}
