import { TestRunner } from 'vitest';

/** Runs the tests whose name, or whose file's name, matches SPARKWRIGHT_TEST_FILTER. Vitest's own filters ask for both. */
export default class FilterRunner extends TestRunner {
  onCollectStart(file) {
    const filter = new RegExp(process.env.SPARKWRIGHT_TEST_FILTER, 'i');
    this.config.testNamePattern = filter.test(file.name) ? undefined : filter;
    super.onCollectStart(file);
  }
}
