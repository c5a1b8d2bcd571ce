// Our readings of Python's versions, markers and requirements files, held to pip's own.
import fc from 'fast-check';
import { test as base } from 'vitest';
import { pythonsOfMarker, allows, parseConstraint, release } from '../../src/image/python-versions.js';
import { readRequirements } from '../../src/image/requirements.js';
import { folderFixture } from '../harness/folder.js';
import { askPython, PYTHONS, pythonWithPip } from '../harness/python.js';

const test = base.extend({ f: folderFixture });
const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: 13, numRuns });
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const one = fc.constantFrom;
const allowed = (releases) =>
  PYTHONS.filter((parts) => allows(releases, release(parts))).map((parts) => parts.join('.'));
const VERSIONS = `VERSIONS = ${JSON.stringify(PYTHONS.map((parts) => parts.join('.')))}`;

const minor = one('3.8', '3.9', '3.10', '3.11', '3.12', '4.0');
const version = fc.oneof(minor, joined(minor, one('.0', '.1', '.2')));
const space = one('', ' ');

test('a constraint allows the Pythons that pip allows', ({ f, expect }) => {
  const clause = fc.oneof(
    joined(one('>=', '>', '<', '<=', '==', '!=', '~='), space, version, one('', '', '', 'rc1', '.dev0', '.0.0')),
    joined(one('>=', '>', '<', '<='), one('3', '4')),
    joined(one('==', '!='), fc.oneof(version, one('3')), one('.*')),
  );
  const cases = sample(
    fc.tuple(fc.array(clause, { maxLength: 3 }), one(',', ', ', ' , ')).map(([list, comma]) => list.join(comma)),
    1000,
  );
  const program = `from pip._vendor.packaging.specifiers import SpecifierSet\n${VERSIONS}
def answer(case): return [v for v in VERSIONS if SpecifierSet(case).contains(v)]`;
  askPython(program, cases, { python: pythonWithPip(f.dir) }).forEach((answer, index) =>
    expect(allowed(parseConstraint(cases[index])), cases[index]).toEqual(answer),
  );
});

test('a marker holds on the Pythons on which it holds for pip', ({ f, expect }) => {
  const variable = one('python_version', 'python_full_version');
  const operator = joined(space, one('>=', '>', '<', '<=', '==', '!='), space);
  const quoted = fc.tuple(one('"', "'"), version).map(([quote, text]) => quote + text + quote);
  const { marker } = fc.letrec((tie) => ({
    marker: fc.oneof(
      { maxDepth: 3 },
      joined(variable, operator, quoted),
      joined(quoted, operator, variable),
      one('os_name != "none"', 'python_version in "3.9 3.11"', 'python_version not in "3.8, 3.12"'),
      joined(tie('marker'), one(' and ', ' or '), tie('marker')),
      joined(one('('), tie('marker'), one(' and ', ' or '), tie('marker'), one(')')),
    ),
  }));
  const cases = sample(marker, 500);
  const program = `from pip._vendor.packaging.markers import Marker\n${VERSIONS}
def answer(case):
    marker = Marker(case)
    return [v for v in VERSIONS if marker.evaluate({"python_full_version": v, "python_version": v.rsplit(".", 1)[0]})]`;
  askPython(program, cases, { python: pythonWithPip(f.dir) }).forEach((answer, index) =>
    expect(allowed(pythonsOfMarker(cases[index])), cases[index]).toEqual(answer),
  );
});

test('a requirements file asks for what pip finds in it', ({ f, expect }) => {
  const requirement = joined(
    one('a', 'B_b[x]', 'c.c'),
    one('', '==1', ' >= 1, <2', '==\\\n1', ' \\\n  ==1', ' @ https://example.com/a.zip#sha256=1 '),
    one('', ' ; python_version >= "3.9"'),
    one('', '', ' --hash=sha256:00', ' \\\n    --hash=sha256:00 \\\n    --hash=sha256:11', ' \\\n# note'),
  );
  const include = joined(
    one('-r ', '-r', '--requirement ', '--requirement=', '--requirem ', '-c ', '--constraint=', '--pre -r '),
    one('more.txt', '"sub dir/in.txt"', "'sub dir'/in.txt", 'sub\\ dir/in.txt', './more.txt'),
  );
  const other = one(
    '',
    '# note',
    '  # goes on \\',
    '--pre',
    '-i https://example.com/s',
    '-e ./lib',
    '--editable=.',
    './a.whl',
  );
  const line = joined(
    one('', '', '  ', '\t'),
    fc.oneof(requirement, include, other),
    one('', '', ' ', ' # -r é.txt'),
    one('\n', '\n', '\r\n', '\r', '\f'),
  );
  const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
  const encode = one(
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    (text) => utf32(`\ufeff${text}`).swap32(),
    (text) => Buffer.from(`# -*- coding: latin-1 -*-\n${text}`, 'latin1'),
  );
  f.write('more.txt', 'more==1\n');
  f.write('sub dir/in.txt', 'inner\n-r ../more.txt\n');
  const cases = sample(fc.tuple(fc.array(line, { maxLength: 6 }), encode), 500);
  const files = cases.map(([lines, toBytes], index) => f.write(`${index}.txt`, toBytes(lines.join(''))));
  const program = `from pip._internal.req.req_file import parse_requirements
def answer(case): return [r.requirement.strip() for r in parse_requirements(case, None) if not r.constraint]`;
  askPython(program, files, { python: pythonWithPip(f.path('venv')) }).forEach((answer, index) =>
    expect(readRequirements(f.dir, `${index}.txt`).requirements, JSON.stringify(cases[index][0])).toEqual(answer),
  );
});
