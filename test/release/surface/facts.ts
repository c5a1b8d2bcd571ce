// A fact is a line such as `status: steps.job.attempts is number`. A later build may have more, and never fewer.

/** Programs branch on these fields' values, so the values are pinned too. */
const WORDS = /\b(status|action|outcome|event|earlier|version|type|for|dependencies|level)$/;

function factsAt(path, value) {
  if (Array.isArray(value)) return [`${path} is array`, ...value.flatMap((item) => factsAt(`${path}[]`, item))];
  if (value === null || typeof value !== 'object') {
    const isPinned = value === null || typeof value === 'boolean' || WORDS.test(path);
    return [`${path} is ${isPinned ? JSON.stringify(value) : typeof value}`];
  }
  return [`${path} is object`, ...Object.entries(value).flatMap(([key, item]) => factsAt(`${path}.${key}`, item))];
}

export const factsOfJson = (name, value) => [...new Set(factsAt(`${name}: `, value))].sort();

export const lostFacts = (released, current) => released.filter((fact) => !current.includes(fact));
