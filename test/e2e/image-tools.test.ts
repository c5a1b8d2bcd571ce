// What `sparkwright image` takes Poetry, uv and pip to do, held to the tools themselves.
import fc from 'fast-check';
import { afterAll, beforeAll, test } from 'vitest';
import { allows, parseConstraint, release } from '../../src/image/python-versions.js';
import { readRequirements } from '../../src/image/requirements.js';
import { Folder } from '../harness/folder.js';
import { cleanEnv, succeed } from '../harness/process.js';
import { askPython, PYTHONS } from '../harness/python.js';

const f = new Folder();
const python = f.path('venv/bin/python');
const one = fc.constantFrom;

const WHEEL = `import zipfile
def answer(case):
    folder, name = case
    with zipfile.ZipFile(f"{folder}/{name}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.dist-info/METADATA", "Metadata-Version: 2.1\\nName: %s\\nVersion: %s\\n" % tuple(name.split("-")))
        wheel.writestr(f"{name}.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr(f"{name}.dist-info/RECORD", "")`;

beforeAll(async () => {
  await succeed('python3', ['-m', 'venv', f.path('venv')]);
  await succeed(python, ['-m', 'pip', 'install', '--quiet', 'pip>=25', 'uv~=0.13.15', 'poetry-core~=2.2']);
  askPython(
    WHEEL,
    ['a-1', 'a-2', 'a-3rc1', 'b-1'].map((name) => [f.dir, name]),
    { python },
  );
  f.write('b.txt', 'b\n');
  f.write('pins.txt', 'a==1\n');
  f.write('pins-and-b.txt', '-r b.txt\na==1\n');
}, 600_000);
afterAll(() => f.remove());

test('a constraint allows the Pythons that Poetry allows', ({ expect }) => {
  const version = one('3', '3.8', '3.9', '3.9.0', '3.9.1', '3.10', '3.11.2', '3.12', '4');
  const clause = fc.oneof(
    fc.tuple(one('^', '~', '~=', '>=', '>', '<', '<=', '==', '=', '!=', '', '>= ', '^ '), version),
    fc.tuple(one('', '==', '!='), version, one('.*')),
  );
  const list = (item, ...separators) =>
    fc.tuple(fc.array(item, { minLength: 1, maxLength: 3 }), one(...separators)).map(([all, by]) => all.join(by));
  const constraint = list(
    list(
      clause.map((parts) => parts.join('')),
      ',',
      ', ',
      ' ',
    ),
    '||',
    ' || ',
    ' | ',
  );
  const cases = ['*', ...fc.sample(constraint, { seed: 13, numRuns: 2000 })];
  const program = `from poetry.core.constraints.version import Version, parse_constraint
def answer(case): return [parse_constraint(case).allows(Version.from_parts(*v)) for v in ${JSON.stringify(PYTHONS)}]`;
  askPython(program, cases, { python }).forEach((answer, index) => {
    const releases = parseConstraint(cases[index]);
    expect(
      PYTHONS.map((parts) => allows(releases, release(parts))),
      cases[index],
    ).toEqual(answer);
  });
});

test.for([
  ['uv', Buffer.from('\ufeffa\r\nb\r\n', 'utf16le')],
  ['uv', '\ufeff# goes on \\\ra (==1) # c\r\tb ; python_version > "3"'],
  ['uv', '--requirement=b.txt\n-c pins.txt\n--only-binary :all:\n--no-index\n-f .\na'],
  ['pip', '--pre\na'],
  ['pip', '-c pins-and-b.txt\na'],
  ['pip', '# note\fa\nb'],
  ['pip', 'a==\\\n1'],
  ['pip', '-rb.txt'],
  ['pip', '--requirem b.txt'],
  ['pip', 'a==${PIN}'],
  ['pip', 'a --config-settings x=y'],
  ['pip', Buffer.from('# coding: latin-1\n# é\na', 'latin1')],
])('%s is chosen for %j, since uv is only where it agrees with pip', async ([tool, text], { expect }) => {
  f.write('requirements.txt', text);
  const options = { cwd: f.dir, env: cleanEnv({ PIN: '1' }) };
  const install = ['install', '--dry-run', '--no-index', '--find-links=.', '--requirement=requirements.txt'];
  const pip = await succeed(python, ['-m', 'pip', '--disable-pip-version-check', ...install], options);
  const uv = await succeed(f.path('venv/bin/uv'), ['pip', ...install, '--python', python], options).catch(
    () => undefined,
  );
  const ofUv = Array.from(uv?.stderr.matchAll(/^ \+ (\w+)==(\w+)/gm) ?? [], ([, name, at]) => `${name}-${at}`);
  const agrees = /^Would install (.*)/m.exec(pip.stdout)[1] === ofUv.join(' ');
  expect([readRequirements(f.dir, 'requirements.txt').needsPip, agrees]).toEqual([tool === 'pip', tool === 'uv']);
});
