import fc from 'fast-check';
import { test } from 'vitest';
import { readTemplatedYaml } from '../../src/format/templated-yaml.js';

test('any template without quotes is read as it was written', ({ expect }) => {
  const quoted = fc.stringMatching(/^[ -&(-[\]-~]*$/).map((text) => `'${text}'`);
  const expression = fc.array(fc.oneof(quoted, fc.stringMatching(/^[\w .,:|#[\]()~-]*$/)));
  const template = expression.map((parts) => `{{${parts.join('')} x }}`);
  const scalar = fc.tuple(template, fc.stringMatching(/^[\w/.-]*$/), template).map((parts) => parts.join(''));
  fc.assert(
    fc.property(scalar, scalar, (first, second) => {
      const [{ value, problems }] = readTemplatedYaml(`a: ${first}\nb: [${second}, "${first}"]\n`, 'f');
      expect([value, problems]).toEqual([{ a: first, b: [second, first] }, []]);
    }),
    { seed: 13, numRuns: 300 },
  );
});
