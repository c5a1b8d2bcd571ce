// A program and a back end's module may each have installed a copy of the package.
import { cpSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { afterAll, expect, test } from 'vitest';
import { Folder } from '../harness/folder.js';
import { ROOT } from '../harness/process.js';

const folder = new Folder();
afterAll(() => folder.remove());
symlinkSync(`${ROOT}node_modules`, folder.path('node_modules'));

/** Gives Node's own `require`, as a program sees it that has installed a copy. */
function install(program) {
  for (const part of ['dist', 'package.json'])
    cpSync(`${ROOT}${part}`, folder.path(program, 'node_modules/sparkwright', part), { recursive: true });
  return createRequire(folder.path(program, 'main.js'));
}

const [one, other] = ['one', 'other'].map(install);

test.for([
  ['sparkwright', 'InvalidInputError'],
  ['sparkwright', 'UnreachableError'],
])('%s: instanceof %s holds for the error of another copy', ([entry, name]) => {
  const Ours = one(entry)[name];
  const Theirs = other(entry)[name];
  expect(Ours).not.toBe(Theirs);
  expect(new Theirs('wrong') instanceof Ours).toBe(true);
  expect(new Ours('wrong') instanceof Ours).toBe(true);
  for (const value of [Object.assign(new Error('wrong'), { name }), {}, name, null, undefined])
    expect(value instanceof Ours).toBe(false);
});

test('one class of error is not taken for another', () => {
  expect(new (other('sparkwright').UnreachableError)('down') instanceof one('sparkwright').InvalidInputError).toBe(
    false,
  );
});

test('the error of a subclass belongs to its parent in each copy, but not the other way round', () => {
  const { UnreachableError } = one('sparkwright');
  class VpnDownError extends UnreachableError {}
  class ProxyDownError extends UnreachableError {}
  const error = new VpnDownError('down');
  expect(error instanceof VpnDownError).toBe(true);
  expect(error instanceof other('sparkwright').UnreachableError).toBe(true);
  expect(error instanceof ProxyDownError).toBe(false);
  expect(new UnreachableError('down') instanceof VpnDownError).toBe(false);
});
