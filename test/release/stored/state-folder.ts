import { describe, expect } from 'vitest';
import { testOn } from '../../harness/scenario.js';
import { fixture, RELEASES } from '../releases.js';
import { runActivity } from './activities.js';
import { restoreFiles } from './restore-files.js';

const test = testOn();
const ENDS = {
  succeeded: { outcome: 'succeeded', outputs: { rows: 6 } },
  failed: { outcome: 'failed', exitCode: 3 },
  stopped: { outcome: 'failed', cause: expect.stringContaining('stopped by a signal') },
  vanished: { outcome: 'failed', cause: expect.stringContaining('vanished') },
};

describe.for(RELEASES)('the state folder of %s', (release) => {
  const { input, jobs, files } = fixture(release, 'state-folder');
  function restore(s) {
    s.configure({ deployment: 'released', sweepInterval: '0s' });
    restoreFiles(s, files);
  }

  test("gives a worker each job's end and log, and starts none again", async ({ s }) => {
    restore(s);
    await s.worker();
    const ask = (name, request) => runActivity(s, name, request, input);
    for (const [step, { attempt }] of Object.entries(jobs)) {
      const { lines, state } = await ask('sparkwrightReadLog', { attempt });
      expect({ lines, state }).toEqual({
        lines: [`${step} wärns`, `${step} says`, '::output::{"rows": 6}'],
        state: step === 'vanished' ? 'gone' : 'complete',
      });
      // The key of a job that was released stays used, or a worker that had stalled could start it again.
      const result = await ask('sparkwrightJob', jobs[step]);
      expect(result.stop ?? result).toMatchObject(ENDS[step] ?? ENDS.vanished);
    }
    expect(s.ledger).toEqual([]);
  });

  test('tells sweep whose its jobs are, and loses only those', async ({ s }) => {
    restore(s);
    const { code, json } = await s.cli(['sweep', '--foreign', '--json']);
    const orphans = Object.keys(ENDS).map((step) =>
      expect.objectContaining({ jobId: jobs[step].attempt.key, run: 'released-run', step, action: 'removed' }),
    );
    expect([code, json.orphans.length]).toEqual([0, orphans.length]);
    expect(json.orphans).toEqual(expect.arrayContaining(orphans));
    expect([await s.target.existing(s), s.list('home/jobs-v1/ended')]).toEqual([[], []]);
    expect(s.list('home/logs-v1')).toEqual([`${jobs.kept.attempt.key}.log`]);
  });
});
