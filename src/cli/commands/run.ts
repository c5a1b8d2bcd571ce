import { InvalidInputError } from '../../base/errors.js';
import { own, type JsonObject } from '../../base/json.js';
import { followOrDetach } from '../follow.js';
import { outputOf, pipelineOf, runOptionsOf, type RunFlags } from '../options.js';
import { withClient } from '../with-client.js';

interface Flags extends RunFlags {
  detach?: boolean;
  deployed?: string;
  step?: string;
  output?: Record<string, string>;
  outputsFrom?: string;
}

function outputsOf(typed: Record<string, string>): Record<string, JsonObject> {
  let outputs: Record<string, JsonObject> = {};
  for (const [name, text] of Object.entries(typed)) {
    const [, step, key] = /^([^.]+)\.(.+)$/.exec(name) ?? [];
    if (step === undefined || key === undefined)
      throw new InvalidInputError(`write --output STEP.KEY=VALUE, as in --output extract.${name}=...`);
    outputs = { ...outputs, [step]: { ...own(outputs, step), [key]: outputOf(text) } };
  }
  return outputs;
}

export default function run(file: string | undefined, flags: Flags): Promise<number> {
  const pipeline = pipelineOf(file, flags);
  const { step, output, outputsFrom } = flags;
  const options = { ...runOptionsOf(flags), step, outputs: output && outputsOf(output), outputsFrom };
  return withClient(flags, async (connected) =>
    followOrDetach(await connected.client.start(pipeline, options), connected, flags),
  );
}
