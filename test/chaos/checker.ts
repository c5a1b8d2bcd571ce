// Holds what the jobs wrote against what their runs reported. It imports nothing, so it shares no mistake with the product.

function jobsIn(ledger) {
  const events = ledger.map((line) => line.split(' '));
  return events.flatMap(([what, id, run, step], from) => {
    if (what !== 'start') return [];
    const until = events.findIndex(([other, otherId], index) => index > from && other !== 'start' && otherId === id);
    const code = events[until]?.[0] === 'end' ? Number(events[until][4]) : undefined;
    // A job that got SIGKILL wrote no last line, so nothing is known of how long it ran.
    return [{ id, run, step, code, from, until: Math.max(from, until) }];
  });
}

const hasJob = ({ form }) => form !== 'path' && form !== 'empty';

/** Each file that the storm wrote for a sensor. */
const landingsIn = (ledger) =>
  ledger.flatMap((line, at) => {
    const [what, path, run, step] = line.split(' ');
    return what === 'landed' ? [{ path, run, step, at }] : [];
  });

/** The line of the ledger before which the step cannot have succeeded. */
function succeededAt(name, run, seen) {
  const step = run.steps.find((other) => other.name === name);
  if (!step) return -1;
  const own = seen.jobs.filter((job) => job.step === name);
  if (step.byHand === 'mark') return Math.max(seen.orderedAt, ...own.map(({ until }) => until));
  if (hasJob(step)) return seen.jobs.find((job) => job.step === name && job.code === 0)?.until ?? Infinity;
  const landedAt = step.form === 'path' ? (seen.landings.find((file) => file.step === name)?.at ?? Infinity) : -1;
  return Math.max(landedAt, succeededAt(step.need, run, seen));
}

/** The status and the numbers of jobs that a step must have if nobody ends its run. */
function fateOf(step, steps) {
  if (step.byHand === 'mark') return { status: 'succeeded', counts: [0, 1, 2] };
  if (step.byHand === 'cancel') return { status: 'cancelled', counts: [0, 1, 2] };
  const need = steps.find(({ name }) => name === step.need);
  const before = need ? fateOf(need, steps).status : 'succeeded';
  if (before !== 'succeeded') return { status: before === 'skipped' ? before : 'upstream_failed', counts: [0] };
  if (step.condition === 'fails') return { status: 'skipped', counts: [0] };
  if (!hasJob(step)) return { status: step.kind === 'works' ? 'succeeded' : 'skipped', counts: [0] };
  if (step.byHand === 'retry') return { status: 'succeeded', counts: [3] };
  return {
    works: { status: 'succeeded', counts: [1] },
    flaky: { status: 'succeeded', counts: [2] },
    fails: { status: 'failed', counts: [2] },
    // Its timeout can come before its start.
    hangs: { status: 'failed', counts: [0, 1] },
  }[step.kind];
}

function* checkStep(run, step, { status, jobId, outputs, error }, seen) {
  const jobs = seen.jobs.filter((job) => job.step === step.name);
  const [fate, last, name] = [fateOf(step, run.steps), jobs.at(-1), `${run.id} ${step.name} on ${step.target}`];
  const said = `${name} is ${status}${error ? ` (${error.message.split('\n')[0]})` : ''}`;
  if (jobs.length > Math.max(...fate.counts)) yield `started twice: ${name} had ${jobs.length} jobs`;
  if (jobs.some((job, index) => job.from < jobs[index - 1]?.until)) yield `started twice: ${name} had two jobs at once`;
  if (last && jobs[0].from < succeededAt(step.need, run, seen))
    yield `wrong status: ${name} ran before ${step.need} succeeded`;
  if (step.byHand === 'mark' && outputs?.job !== 'by-hand') yield `wrong status: ${said}, without the mark's outputs`;
  if (step.name === run.order?.step && jobs.some(({ until }) => until > seen.settledAt))
    yield `left behind: ${name} had a job after its ${run.order.type}`;
  const isOwnSuccess = status === 'succeeded' && step.byHand !== 'mark';
  if (isOwnSuccess && hasJob(step) && (last?.code !== 0 || last.id !== jobId || outputs.job !== jobId))
    yield `wrong status: ${said}, and its job's ledger or outputs say otherwise`;
  const landed = seen.landings.find((file) => file.step === step.name)?.path;
  if (isOwnSuccess && step.form === 'path' && (!landed || outputs.paths?.join() !== landed))
    yield `wrong status: ${said}, and it did not find the file that landed`;
  if (status === 'cancelled' && run.ending !== 'none') return;
  if (status !== fate.status || jobs.length < Math.min(...fate.counts))
    yield `wrong status: ${said} after ${jobs.length} jobs, and should be ${fate.status} after ${fate.counts.join(' or ')}`;
}

/** However often it was sent, an order leads to one action at most, and to one for sure if a client was told so. */
function* checkOrder({ id, order, answers = [], report: { actions = [], steps } }) {
  const isAnswered = answers.length > 0;
  const told = answers.filter((answer) => answer?.action).length;
  if (answers.includes(undefined)) yield `stuck: the ${order.type} of ${id}`;
  if (told > 1 || actions.length > Number(isAnswered)) yield `acted twice: ${id}`;
  if ((told || (isAnswered && order.type === 'retry')) && !actions.length) yield `action lost: ${id}`;
  for (const { type, step, by } of actions) {
    const { status, marked, cancelled } = steps[step];
    if (type !== order?.type || step !== order.step || by !== 'chaos') yield `wrong record: ${id}`;
    // Only the step's own success, or its own skip, comes before a mark or a cancel.
    else if (type !== 'retry' && !(type === 'mark' ? marked : cancelled) && !['succeeded', 'skipped'].includes(status))
      yield `action lost: ${id} ${step} is ${status}`;
  }
}

/** The run's steps, where the one that an order took effect on has its type as `byHand`. */
function withOrder({ steps, order, report }) {
  const { marked, cancelled } = report.steps[order?.step] ?? {};
  const hasEffect = report.actions?.length && (order?.type === 'retry' || marked || cancelled);
  return steps.map((step) => (hasEffect && step.name === order.step ? { ...step, byHand: order.type } : step));
}

function* checkRun(played, seen) {
  const { report } = played;
  if (!report) return yield `stuck: ${played.id}`;
  yield* checkOrder(played);
  const run = { ...played, steps: withOrder(played) };
  for (const step of run.steps) yield* checkStep(run, step, report.steps[step.name], seen);
  const due = run.steps.some((step) => ['failed', 'cancelled'].includes(fateOf(step, run.steps).status))
    ? 'failed'
    : 'succeeded';
  if (report.status !== due && (report.status !== 'cancelled' || run.ending === 'none'))
    yield `wrong status: ${run.id} is ${report.status}, and should be ${due}`;
}

/** Those that began while more than `most` were under way. */
const overruns = (spans, most) =>
  spans.filter(({ from: at }) => spans.filter(({ from, until }) => from <= at && at <= until).length > most);

/** A run holds its place from its first job to its last, at the least. */
function spanOf({ id }, jobs) {
  const own = jobs.filter((job) => job.run === id);
  return own.length ? [{ id, from: own[0].from, until: Math.max(...own.map(({ until }) => until)) }] : [];
}

/** `left` are the jobs that the back ends still have, and `open` the workflows that should have closed. */
export function violations({ runs, ledger, left, open, pool, places }) {
  const [jobs, landings] = [jobsIn(ledger), landingsIn(ledger)];
  const isPooled = (job) =>
    runs.find(({ id }) => id === job.run)?.steps.find(({ name }) => name === job.step)?.isPooled;
  const cappedRuns = runs.flatMap((run) => (run.isCapped ? spanOf(run, jobs) : []));
  return [
    ...jobs
      .filter(({ id }, index) => jobs.findIndex((job) => job.id === id) < index)
      .map(({ id }) => `started twice: ${id}`),
    ...runs.flatMap((run) => {
      const isOwn = (fact) => fact.run === run.id;
      const lineOf = (what) => {
        const at = ledger.indexOf(`${what} ${run.order?.type} ${run.id} ${run.order?.step}`);
        return at < 0 ? Infinity : at;
      };
      const [orderedAt, settledAt] = [lineOf('order'), lineOf('settled')];
      return [...checkRun(run, { jobs: jobs.filter(isOwn), landings: landings.filter(isOwn), orderedAt, settledAt })];
    }),
    ...left.map((id) => `left behind: ${id}`),
    ...open.map((id) => `stuck: ${id}`),
    ...overruns(jobs.filter(isPooled), pool.slots).map(({ id }) => `pool overrun: ${id}`),
    ...(pool.isWhole ? [] : ['pool slot lost: a step that needs every slot never ran']),
    ...overruns(cappedRuns, places.most).map(({ id }) => `maxActive overrun: ${id}`),
    ...(places.isWhole ? [] : ['place lost: a run that must be alone never ran']),
  ];
}
