// Adds a history for each case that has none: SPARKWRIGHT_RECORD=1 npm test
// A recorded history stands for the runs that users have. It is never edited or recorded again.
import { testOn } from '../harness/scenario.js';
import { anonymous } from './capture.js';
import { CASES } from './cases/index.js';
import { recordedNames, save } from './recordings.js';

for (const [name, { target, record, check }] of Object.entries(CASES)) {
  if (recordedNames().includes(name)) continue;
  testOn(target)(name, async ({ s }) => {
    const recording = anonymous(s, await record(s));
    // Only now, because taking out a path could have moved a size off its boundary.
    check(recording);
    save(name, recording);
  });
}
