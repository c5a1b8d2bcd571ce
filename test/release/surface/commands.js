// What a Commander program takes. Its help would not tell which flags are required, nor which values they refuse.

const NUMBERS = [0, 1, 2, 100, 500, 1000, 65535, 100_000, Number.MAX_SAFE_INTEGER].map(String);
const SAMPLES = [...NUMBERS, 'all', 'text', 'json', 'a=b', 'a=', 'a=b=c', '2024-03-01'];

function parses({ parseArg }, text) {
  try {
    parseArg?.(text);
    return true;
  } catch {
    return false;
  }
}

function valuesOf(input) {
  const takes = input.argChoices ?? (input.parseArg ? SAMPLES.filter((text) => parses(input, text)) : 'anything');
  const [first, second] = ['a=1', 'b=2'];
  const gathers =
    input.parseArg &&
    parses(input, first) &&
    JSON.stringify(input.parseArg(second, input.parseArg(first))) !== JSON.stringify(input.parseArg(second));
  return { takes, isMany: input.variadic || gathers || undefined, default: input.defaultValue };
}

/** By each command's whole name. A command has its parents' flags too. */
export function describeCommands(command, path = command.name(), inherited = {}) {
  const flags = { ...inherited };
  for (const option of command.options) {
    const value = option.required ? 'required' : option.optional ? 'optional' : 'none';
    const flag = { value, isRequired: option.mandatory || undefined, ...(value !== 'none' && valuesOf(option)) };
    for (const name of [option.long, option.short]) if (name) flags[name] = flag;
  }
  const args = command.registeredArguments.map((one) => ({ isRequired: one.required || undefined, ...valuesOf(one) }));
  const children = command.commands.flatMap((child) =>
    [child.name(), ...child.aliases()].map((name) => describeCommands(child, `${path} ${name}`, flags)),
  );
  return Object.assign({ [path]: { args, flags } }, ...children);
}

function inputBreaks(name, before, after) {
  if (!before) return after.isRequired ? [`${name} is new and required`] : [];
  if (!after) return [`${name} is gone`];
  const refused =
    after.takes === 'anything' ? [] : [before.takes ?? []].flat().filter((v) => !after.takes?.includes(v));
  return [
    after.isRequired && !before.isRequired && 'is now required',
    // A flag that comes to take a value swallows the word after it.
    after.value !== before.value && `changed its value from ${before.value} to ${after.value}`,
    refused.length && after.takes && `no longer takes ${refused.join(', ')}`,
    before.isMany && !after.isMany && 'no longer takes several',
    before.default !== undefined && after.default !== before.default && 'has another default',
  ].flatMap((text) => (text ? [`${name} ${text}`] : []));
}

export const commandBreaks = (released, current) =>
  Object.entries(released).flatMap(([name, before]) => {
    const after = current[name];
    if (!after) return [`${name} is gone`];
    return ['args', 'flags'].flatMap((part) =>
      Object.keys({ ...before[part], ...after[part] }).flatMap((key) =>
        inputBreaks(`${name} ${part === 'args' ? `argument ${key}` : key}`, before[part][key], after[part][key]),
      ),
    );
  });
