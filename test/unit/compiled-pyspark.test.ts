// Where embedded mode's Python finds PySpark. A small package stands in for it, laid out as pip lays it out.
import { execFileSync } from 'node:child_process';
import { readdirSync, symlinkSync } from 'node:fs';
import { test as base } from 'vitest';
import { useCompiledPySpark } from '../../src/embedded/compiled-pyspark.js';
import { findPython } from '../../src/embedded/tools.js';
import { folderFixture } from '../harness/folder.js';

const test = base.extend({ f: folderFixture });

const REPORT = `import importlib; importlib.invalidate_caches()
import pyspark.sql, other
print(pyspark.sql.SOURCE, other.SOURCE)`;

test("a job imports its own Spark's compiled package, and all else as before", async ({ f, expect }) => {
  execFileSync(await findPython(), ['-m', 'venv', '--without-pip', f.path('venv')]);
  const python = f.path('venv/bin/python');
  const packages = `venv/lib/${readdirSync(f.path('venv/lib'))[0]}/site-packages`;
  for (const [folder, source] of Object.entries({ [packages]: 'installed', zipped: 'zipped', mine: 'mine' })) {
    f.write(`${folder}/pyspark/__init__.py`);
    for (const file of ['pyspark/sql.py', 'other.py']) f.write(`${folder}/${file}`, `SOURCE = "${source}"`);
  }
  const [own, foreign] = [f.write(`${packages}/pyspark/python/lib/pyspark.zip`), f.write('spark/pyspark.zip')];
  for (const zip of [own, foreign]) execFileSync(python, ['-m', 'zipfile', '-c', zip, f.path('zipped/pyspark')]);
  symlinkSync(own, f.path('link.zip'));
  await useCompiledPySpark(f.path('venv'));

  const sources = (path, env = { SPARKWRIGHT_JOB_ID: 'a' }) =>
    execFileSync(python, ['-c', REPORT], { env: { ...env, PYTHONPATH: path.join(':') }, encoding: 'utf8' }).trim();
  const mine = f.path('mine');
  expect(sources([own, mine])).toBe('installed mine');
  expect(sources([f.path('link.zip'), mine])).toBe('installed mine');
  expect(sources([mine, own])).toBe('mine mine');
  expect(sources([foreign, mine])).toBe('zipped mine');
  expect(sources([own, mine], {})).toBe('zipped mine');
});
