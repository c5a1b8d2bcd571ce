import { InvalidInputError } from '../../base/errors.js';
import { own, parseExactJson, type Json, type JsonObject } from '../../base/json.js';
import { followOrDetach } from '../follow.js';
import { pipelineOf, runOptionsOf, type RunFlags } from '../options.js';
import { withClient } from '../with-client.js';

interface Flags extends RunFlags {
  detach?: boolean;
  deployed?: string;
  step?: string;
  output?: Record<string, string>;
  outputsFrom?: string;
}

/** JSON where it is that, and else text. So is a number that would not print back as it was typed, such as 1.10. */
function valueOf(text: string): Json {
  try {
    const value = parseExactJson(text) as Json;
    return typeof value === 'number' && JSON.stringify(value) !== text ? text : value;
  } catch {
    return text;
  }
}

function outputsOf(typed: Record<string, string>): Record<string, JsonObject> {
  let outputs: Record<string, JsonObject> = {};
  for (const [name, text] of Object.entries(typed)) {
    const [, step, key] = /^([^.]+)\.(.+)$/.exec(name) ?? [];
    if (step === undefined || key === undefined)
      throw new InvalidInputError(`write --output STEP.KEY=VALUE, as in --output extract.${name}=...`);
    outputs = { ...outputs, [step]: { ...own(outputs, step), [key]: valueOf(text) } };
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
