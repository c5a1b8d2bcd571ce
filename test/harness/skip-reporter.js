/** Begins the note of a test that has no meaning on its target, where any other skip is for want of a service. */
export const NOT_APPLICABLE = 'does not apply: ';

/** Says why tests were skipped. A skip fails the run, unless it is of a test that does not apply or was filtered out. */
export default class SkipReporter {
  onTestRunEnd(modules) {
    const notes = modules
      .flatMap((module) => [...module.children.allTests('skipped')])
      .map((test) => test.result().note ?? (this.isFiltered ? undefined : 'no reason was given'))
      .filter(Boolean);
    for (const note of new Set(notes))
      console.log(`${notes.filter((other) => other === note).length} skipped: ${note}`);
    const missed = notes.filter((note) => !note.startsWith(NOT_APPLICABLE));
    if (missed.length && process.env.SPARKWRIGHT_TEST_NO_SKIPS) {
      console.error(`SPARKWRIGHT_TEST_NO_SKIPS is set, and ${missed.length} tests were skipped.`);
      process.exitCode = 1;
    }
  }

  onInit({ config }) {
    this.isFiltered = Boolean(config.testNamePattern);
  }
}
