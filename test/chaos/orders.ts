// A person who retries, marks or cancels a step in the middle of the storm.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidInputError } from '../../src/base/errors.js';
import { remoteHost } from '../../src/client/host.js';
import { act } from '../../src/client/mending/act.js';

const hasEnded = ({ status }) => status !== 'pending' && status !== 'running';

/**
 * Sends the run's order from two clients at once. Each repeats it until it gets an answer, as after a lost reply.
 * The ledger gets `order` before that, and `settled` once the step is seen to be marked or cancelled.
 */
export async function giveOrder(s, patiently, { id, order: { type, step }, endAfterMs }) {
  const note = (what) => appendFileSync(s.path('events'), `${what} ${type} ${id} ${step}\n`);
  const stepWhere = (matches) =>
    patiently(async () => {
      await sleep(300);
      const report = await s.client.get(id).status();
      return (report.endedAt || matches(report.steps[step])) && report.steps[step];
    });
  if (type !== 'retry') await sleep(endAfterMs);
  else if ((await stepWhere(hasEnded))?.status !== 'failed') return [];

  note('order');
  const link = { host: remoteHost({ client: async () => s.temporal }, s.name), notify: () => undefined };
  const fields = { type, step, by: 'chaos', reason: 'a fault', seen: 0 };
  const order = type === 'mark' ? { ...fields, as: 'succeeded', outputs: { job: 'by-hand' } } : fields;
  const send = () =>
    act(link, id, order).catch((error) => {
      if (error instanceof InvalidInputError) return { refusal: error.message };
      throw error;
    });
  const answers = await Promise.all([patiently(send), patiently(send)]);
  if (type !== 'retry' && answers.some((answer) => answer?.action)) {
    const { marked, cancelled } =
      (await stepWhere((now) => now.cancelled || ['succeeded', 'skipped'].includes(now.status))) ?? {};
    if (marked ?? cancelled) note('settled');
  }
  return answers;
}
