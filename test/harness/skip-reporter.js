/** Begins the note of a test that has no meaning on its target, where any other skip is for want of a service. */
export const NOT_APPLICABLE = 'does not apply: ';

function fail(why) {
  console.error(why);
  process.exitCode = 1;
}

/** Says why tests were skipped. If it is strict, a skip fails the run, unless the test does not apply or was filtered out. */
export default class SkipReporter {
  constructor({ isStrict, filter }) {
    Object.assign(this, { isStrict, filter });
  }

  onInit({ config }) {
    this.isFiltered = Boolean(this.filter || config.testNamePattern);
  }

  onTestRunEnd(modules) {
    const testsThat = (state) => modules.flatMap((module) => [...module.children.allTests(state)]);
    const notes = testsThat('skipped')
      .map((test) => test.result().note ?? (this.isFiltered ? undefined : 'no reason was given'))
      .filter(Boolean);
    for (const note of new Set(notes))
      console.log(`${notes.filter((other) => other === note).length} skipped: ${note}`);
    const missed = notes.filter((note) => !note.startsWith(NOT_APPLICABLE));
    if (this.isStrict && missed.length) fail(`No test may be skipped here, and ${missed.length} were.`);
    if (this.filter && !testsThat('passed').length && !testsThat('failed').length)
      fail(`No test, and no file of tests, matches "${this.filter}".`);
  }
}
