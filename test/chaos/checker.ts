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
  if (hasJob(step)) return seen.jobs.find((job) => job.step === name && job.code === 0)?.until ?? Infinity;
  const landedAt = step.form === 'path' ? (seen.landings.find((file) => file.step === name)?.at ?? Infinity) : -1;
  return Math.max(landedAt, succeededAt(step.need, run, seen));
}

/** The status and the numbers of jobs that a step must have if nobody ends its run. */
function fateOf(step, steps) {
  const need = steps.find(({ name }) => name === step.need);
  const before = need ? fateOf(need, steps).status : 'succeeded';
  if (before !== 'succeeded') return { status: before === 'skipped' ? before : 'upstream_failed', counts: [0] };
  if (step.condition === 'fails') return { status: 'skipped', counts: [0] };
  if (!hasJob(step)) return { status: step.kind === 'works' ? 'succeeded' : 'skipped', counts: [0] };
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
  if (status === 'succeeded' && hasJob(step) && (last?.code !== 0 || last.id !== jobId || outputs.job !== jobId))
    yield `wrong status: ${said}, and its job's ledger or outputs say otherwise`;
  const landed = seen.landings.find((file) => file.step === step.name)?.path;
  if (status === 'succeeded' && step.form === 'path' && (!landed || outputs.paths?.join() !== landed))
    yield `wrong status: ${said}, and it did not find the file that landed`;
  if (status === 'cancelled' && run.ending !== 'none') return;
  if (status !== fate.status || jobs.length < Math.min(...fate.counts))
    yield `wrong status: ${said} after ${jobs.length} jobs, and should be ${fate.status} after ${fate.counts.join(' or ')}`;
}

function* checkRun(run, seen) {
  const { report } = run;
  if (!report) return yield `stuck: ${run.id}`;
  for (const step of run.steps) yield* checkStep(run, step, report.steps[step.name], seen);
  const due = run.steps.some((step) => fateOf(step, run.steps).status === 'failed') ? 'failed' : 'succeeded';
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
      return [...checkRun(run, { jobs: jobs.filter(isOwn), landings: landings.filter(isOwn) })];
    }),
    ...left.map((id) => `left behind: ${id}`),
    ...open.map((id) => `stuck: ${id}`),
    ...overruns(jobs.filter(isPooled), pool.slots).map(({ id }) => `pool overrun: ${id}`),
    ...(pool.isWhole ? [] : ['pool slot lost: a step that needs every slot never ran']),
    ...overruns(cappedRuns, places.most).map(({ id }) => `maxActive overrun: ${id}`),
    ...(places.isWhole ? [] : ['place lost: a run that must be alone never ran']),
  ];
}
