// Compares two results of describe-types.ts. Assignability is too lax for this: it lets an optional key vanish, and
// a method's parameter narrow. A type flows `in` if programs give it to Sparkwright, and `out` if they are given it.

const OPPOSITE = { in: 'out', out: 'in' };
/** Programs write these, and `definePipeline` only hands back what it was given. */
const WRITTEN = /^type .*Definition$/;

const isOpen = (type) => type === 'unknown' || type === 'any';
const baseOf = (type) => (/^["`]/.test(type) ? 'string' : /^-?\d/.test(type) ? 'number' : type);
const choicesOf = (type, { nodes }) => nodes[type]?.union ?? [type];
const isOptional = (type, side) => choicesOf(type, side).some((one) => one === 'undefined' || isOpen(one));
const kindOf = (node) => node.foreign ?? (node.array ? 'array' : node.calls ? 'function' : 'object');
const keysOf = ({ keys }) =>
  new Map(Object.entries(keys).map(([key, type]) => [key.replace(/\?$/, ''), { type, isNeeded: !key.endsWith('?') }]));

export function typeBreaks(released, current) {
  const written = Object.entries(released.exports).flatMap(([name, type]) => (WRITTEN.test(name) ? [type] : []));
  const [known, flows] = [new Map(), new Set()];
  const nameOf = (type) => released.nodes[type]?.name ?? type;
  const wordFor = (type, { nodes }) => (nodes[type] ? kindOf(nodes[type]) : type);

  function compareCall(before, after, flow) {
    const [longer, shorter, side] = flow === 'out' ? [after, before, current] : [before, after, released];
    const needsMore = longer.takes.slice(shorter.takes.length).some((type) => !isOptional(type, side));
    return [
      ...(flow === 'out' && needsMore ? [' needs another argument'] : []),
      ...before.takes.flatMap((type, at) =>
        after.takes[at] ? compare(type, after.takes[at], OPPOSITE[flow], `(${at})`) : [`(${at}) is gone`],
      ),
      ...(before.gives === 'void' && flow === 'out' ? [] : compare(before.gives, after.gives, flow, '()')),
    ];
  }

  function compareKeys(before, after, flow) {
    const [keys, keysNow] = [keysOf(before), keysOf(after)];
    const breaks = [];
    for (const [key, { type }] of keys)
      breaks.push(...(keysNow.has(key) ? compare(type, keysNow.get(key).type, flow, `.${key}`) : [`.${key} is gone`]));
    for (const [key, { isNeeded }] of keysNow)
      if (flow === 'in' && isNeeded && !keys.get(key)?.isNeeded) breaks.push(`.${key} is now required`);
    if (before.others) breaks.push(...compare(before.others, after.others ?? 'never', flow, '.*'));
    return breaks;
  }

  /** Undefined if the two are not even of one kind. */
  function compareChoice(type, typeNow, flow) {
    const [before, after] = [released.nodes[type], current.nodes[typeNow]];
    if (!before || !after) return !before && !after && [type, baseOf(type)].includes(typeNow) ? [] : undefined;
    if (kindOf(before) !== kindOf(after)) return undefined;
    if (before.foreign) return before.of.flatMap((one, at) => compare(one, after.of[at] ?? 'never', flow, ''));
    if (before.array) {
      const [from, to] = flow === 'in' ? [before, after] : [after, before];
      const breaks = from.isReadonly && !to.isReadonly ? [' changed whether it is readonly'] : [];
      return [...breaks, ...compare(before.array, after.array, flow, '[]')];
    }
    const calls = (before.calls ?? []).flatMap((call) =>
      nearest(after.calls.map((one) => compareCall(call, one, flow))),
    );
    return [...compareKeys(before, after, flow), ...calls];
  }

  const nearest = (results) => results.filter(Boolean).sort((a, b) => a.length - b.length)[0];

  function compareChoices(type, typeNow, flow) {
    if (isOpen(flow === 'in' ? typeNow : type)) return [];
    const [choices, choicesNow] = [choicesOf(type, released), choicesOf(typeNow, current)];
    const lost = choices
      // A result may come to have always what it had at times.
      .filter((one) => one !== 'never' && !(flow === 'out' && one === 'undefined'))
      .flatMap(
        (one) =>
          nearest(choicesNow.map((other) => compareChoice(one, other, flow))) ?? [` lost ${wordFor(one, released)}`],
      );
    // One more word or variant in a result is an addition. Another kind of value is not.
    const kinds = choices.map((one) => baseOf(wordFor(one, released)));
    const strange = choicesNow
      .map((one) => wordFor(one, current))
      .filter((word) => flow === 'out' && word !== 'never' && !kinds.includes(baseOf(word)));
    return [...lost, ...strange.map((word) => ` can now be ${word}`)];
  }

  function compare(type, typeNow, usualFlow, path) {
    const flow = written.includes(type) ? 'in' : usualFlow;
    const pair = `${type} ${typeNow} ${flow}`;
    for (const one of [type, ...choicesOf(type, released)]) flows.add(`${nameOf(one)} ${flow}`);
    if (!known.has(pair)) {
      // A type that holds itself is as good as its other parts are.
      known.set(pair, []);
      known.set(pair, compareChoices(type, typeNow, flow));
    }
    return known.get(pair).map((text) => path + text);
  }

  /** A type is held to the ways in which the values use it, or to both if none does. */
  function flowsOf(name, type) {
    if (name.startsWith('value')) return ['out'];
    const used = ['in', 'out'].filter((flow) => flows.has(`${nameOf(type)} ${flow}`));
    return used.length ? used : ['in', 'out'];
  }

  const breaksOf = (sort) =>
    Object.entries(released.exports)
      .filter(([name]) => name.startsWith(sort))
      .map(([name, type]) => [name, type, flowsOf(name, type)])
      .flatMap(([name, type, ways]) =>
        name in current.exports
          ? ways.flatMap((flow) => compare(type, current.exports[name], flow, name))
          : [`${name} is gone`],
      );
  return [...new Set([...breaksOf('value'), ...breaksOf('type')])];
}
