// What `validate` and `plan` make of python and shell steps.
import { describe, test as base } from 'vitest';
import { PythonSource } from '../../src/project/python-source.js';
import { withDefaults } from '../../src/rules/defaults.js';
import { folderFixture } from '../harness/folder.js';
import { linked } from '../harness/built.js';
import { expectLines } from '../harness/plan.js';
import { cleanEnv, start } from '../harness/process.js';
import { askPython } from '../harness/python.js';

const test = base.extend({ f: folderFixture });
const PROCESS = { type: 'process' };
const DATAPROC = { type: 'dataproc', project: 'p', region: 'europe-west1', cluster: 'c' };
const CHECKS = `"""def in_a_string(): pass"""
def count_bad(day, limit=0, *, strict): ...
@decorated
def anything(a): ...`;

async function expectProblems({ f, expect }, cases, target = PROCESS) {
  f.write('checks.py', CHECKS);
  await expectLines({ f, expect }, target, cases);
}

async function plan(f, targets, pipeline, ...flags) {
  f.write('sparkwright.yaml', { targets });
  f.write('p.yaml', { name: 'p', ...pipeline });
  const args = [linked('cli'), 'plan', 'p.yaml', '--json', ...flags];
  const result = await start(process.execPath, args, { cwd: f.dir, env: cleanEnv() }).done;
  return result.code ? result.stderr : result.json.steps;
}

describe.concurrent('validate', () => {
  test('refuses a step that does not say what to run', ({ f, expect }) =>
    expectProblems({ f, expect }, [
      [{ python: 'checks' }, 'expected FILE.py, FILE.py:FUNCTION or MODULE:FUNCTION'],
      [{ python: { function: 'checks.py:{{ ds }}' } }, 'expected FILE.py:FUNCTION or MODULE:FUNCTION'],
      [{ python: { function: 'count_bad' } }, 'does not say where it is'],
      [{ python: { requirements: ['a'] } }, '"file" or "function" is missing'],
      [{ python: { file: 'checks.py', kwargs: {} } }, 'is for a "function"'],
      [{ python: { function: 'a:b', args: [] } }, 'is for a "file"'],
      [{ shell: ' ' }, 'has no command'],
      [{ shell: { script: 'a', file: '/b' } }, 'not both'],
      [{ sensor: { shell: 'ls {{ ts ~ ";" }}' } }, 'sensor.shell.script: a value holds ";"'],
      [{ sensor: { python: { function: 'checks.py:absent', files: ['.'] } } }, 'unknown function "absent"'],
      [{ sensor: { shell: 'true', path: '/a' } }, 'has "path" or "shell", not both'],
      [{ shell: 'absent.sh' }, 'no such file: absent.sh'],
      [{ python: 'chekcs.py:count_bad' }, 'did you mean "checks.py"'],
    ]));

  test('holds a call against the function', ({ f, expect }) => {
    const call = (name, kwargs) => ({ python: { function: `checks.py:${name}`, kwargs } });
    return expectProblems({ f, expect }, [
      [call('count_bda'), 'in checks.py: unknown function "count_bda"; did you mean "count_bad"?'],
      [call('in_a_string'), 'unknown function "in_a_string"'],
      [call('count_bad', { dya: 1, strict: true }), 'unknown argument "dya"; did you mean "day"?'],
      [call('count_bad', { day: 1 }), 'count_bad() needs the argument "strict"'],
      [call('anything', { token: { secret: 'kye' } }), 'python.kwargs.token: unknown secret "kye"'],
    ]);
  });

  test('refuses files that could not work', ({ f, expect }) => {
    f.write('windows.sh', 'echo a\necho b\r\n');
    f.write('marked.sh', '\uFEFFecho a');
    f.write('requirements/dev.txt', '-r base.txt # all of it\n');
    f.write('requirements/base.txt', '--constraint=../pins.txt\n');
    const shell = { script: 'true', requirements: 'requirements/dev.txt', files: ['requirements'] };
    return expectProblems({ f, expect }, [
      [{ shell: 'windows.sh' }, 'has Windows line ends'],
      [{ python: 'job.py' }, 'job.py is empty'],
      [{ shell: 'marked.sh' }, 'has a byte order mark'],
      [{ shell: { script: 'true', requirements: ['-e .[dev]'] } }, '"-e .[dev]" would tie the environment'],
      [{ shell }, 'it includes pins.txt; name that in "files"'],
    ]);
  });

  test('warns of what would not do as it seems to', ({ f, expect }) => {
    f.write('templated.sh', 'load {{ ds }}');
    f.write('jobs/main.py', 'import os, job, named\nfrom sales.rates import VAT');
    f.write('jobs/named.py');
    f.write('jobs/sales/__init__.py');
    return expectProblems({ f, expect }, [
      [{ shell: 'python ./job.py >out.txt # checks.py' }, 'it seems to use job.py, which will not be there'],
      [
        { python: { file: 'jobs/main.py', pyFiles: ['jobs/named.py'] } },
        'use jobs/sales, which will not be there; name that in "pyFiles"',
      ],
      [{ shell: 'templated.sh' }, 'a file is not rendered'],
      [{ shell: { script: 'true', image: 'tools' } }, "is ignored: on this target the step runs on the worker's host"],
      [{ python: { function: 'checks.py:count_bad', kwargs: { day: 1, strict: 'False' } } }, 'Python takes for true'],
    ]);
  });

  test('refuses a step on a target that cannot run it', async ({ f, expect }) => {
    await expectProblems({ f, expect }, [[{ sensor: { shell: 'true' } }, 'sensor.shell: the target']], DATAPROC);
    const withRequirements = (conf) => ({ spark: { application: '/job.py', requirements: ['a'], conf } });
    await expectProblems({ f, expect }, [[{ shell: 'true' }, 'runs no shell step; give it a "lightTarget"']], DATAPROC);
    await expectProblems({ f, expect }, [
      [{ spark: { application: 'job.py' } }, 'is of type process, and runs no spark step'],
    ]);
    await expectProblems({ f, expect }, [[withRequirements(), 'needs a local master']], {
      type: 'spark-submit',
      master: 'yarn',
    });
    const local = { type: 'spark-submit', master: 'local' };
    await expectProblems(
      { f, expect },
      [[withRequirements({ 'spark.pyspark.python': 'a' }), 'chooses the Python']],
      local,
    );
  });
});

describe.concurrent('lightTarget', () => {
  const steps = { small: { shell: 'ls {{ vars.lake }}' }, big: { spark: { application: 'gs://b/job.py' } } };

  test("takes a target's light steps, which then have its vars", async ({ f, expect }) => {
    const targets = {
      prod: { ...DATAPROC, lightTarget: 'tools' },
      tools: { type: 'docker', image: 'i', vars: { lake: '/l' } },
    };
    const { small, big } = await plan(f, targets, { steps }, '--target', 'prod');
    expect([small.target, small.request.Entrypoint.at(-1), big.target]).toEqual(['tools', 'ls /l', 'prod']);
  });

  test.for([
    [{}, 'unknown target "tools"'],
    [{ tools: DATAPROC }, '"tools" is of type dataproc, which runs no python or shell step'],
    [{ tools: { ...PROCESS, lightTarget: 'last' }, last: PROCESS }, '"tools" has a lightTarget of its own'],
  ])('must name a target that runs them: %j', async ([others, cause], { f, expect }) => {
    expect(
      await plan(f, { prod: { ...DATAPROC, lightTarget: 'tools' }, ...others }, { steps }, '--target', 'prod'),
    ).toContain(cause);
  });
});

test('a step keeps the defaults that fit its program', ({ expect }) => {
  const defaults = {
    python: { file: 'tasks.py', function: 'f', kwargs: { a: 1 }, args: ['x'], requirements: 'r.txt' },
  };
  const merged = (python) => withDefaults(defaults, { python }).python;
  const requirements = 'r.txt';
  expect(merged({ function: 'g', kwargs: { b: 2 } })).toEqual({
    file: 'tasks.py',
    function: 'g',
    kwargs: { a: 1, b: 2 },
    requirements,
  });
  expect(merged({ function: 'm:g' })).toEqual({ function: 'm:g', kwargs: { a: 1 }, requirements });
  expect(merged({ file: 'main.py' })).toEqual({ file: 'main.py', args: ['x'], requirements });
});

test("the signatures that validate reads are Python's own, across its standard library", ({ expect }) => {
  const answer = `
import importlib, inspect
def answer(name):
    module = importlib.import_module(name)
    found = {}
    for key, value in vars(module).items():
        if inspect.isfunction(value):
            all = inspect.signature(value).parameters.values()
            named = [[p.name, p.default is p.empty] for p in all if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
            found[key] = [named, any(p.kind == p.VAR_KEYWORD for p in all)]
    return [inspect.getsource(module), found]`;
  const modules = `argparse ast base64 calendar difflib email.utils ftplib gettext glob json logging mimetypes pprint
    shlex shutil statistics subprocess tempfile textwrap tokenize traceback urllib.parse urllib.request uuid`.split(
    /\s+/,
  );
  let compared = 0;
  for (const [text, functions] of askPython(answer, modules)) {
    const source = new PythonSource(text);
    for (const [name, expected] of Object.entries(functions)) {
      expect(source.mayDefine(name), name).toBe(true);
      const signature = source.signatureOf(name);
      if (!signature) continue;
      compared++;
      expect([signature.parameters.map((one) => [one.name, one.isRequired]), signature.takesAny], name).toEqual(
        expected,
      );
    }
  }
  expect(compared).toBeGreaterThan(150);
});
