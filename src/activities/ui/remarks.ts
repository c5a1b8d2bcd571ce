import type { Client } from '@temporalio/client';
import { STEP_WORKFLOWS } from '../../protocol/batches.js';
import { REMARKS_QUERY, type Remarks } from '../../protocol/inspect.js';
import type { Session } from '../runtime/session.js';

interface Page {
  client: Client;
  workflowId: string;
  steps: Map<Session, { step: string; key: string }>;
  told: string;
  toldAt: number;
  since: number;
}

const POLL_MS = 2000;
/** A worker that replays the run has lost them. */
const REPEAT_EVERY_MS = 120_000;
const STEPS_TOLD = 100;

/** Tells each run's page in the UI what its heartbeats say, with one query for all of its steps on this worker. */
export class RemarkSender {
  private readonly pages = new Map<string, Page>();
  private timer: NodeJS.Timeout | undefined;

  /** Lasts as long as the session. */
  follow(session: Session, subject: { step: string; key: string }): void {
    const { workflowType } = session.context.info;
    if (!STEP_WORKFLOWS.some((type) => type === workflowType)) return;
    const { workflowId, executionId } = session.execution;
    const page = this.pages.get(executionId) ?? {
      client: session.client,
      workflowId,
      steps: new Map(),
      told: '',
      toldAt: 0,
      since: Date.now(),
    };
    this.pages.set(executionId, page);
    page.steps.set(session, subject);
    this.timer ??= setTimeout(() => void this.tellAll(), POLL_MS).unref();
  }

  private async tellAll(): Promise<void> {
    for (const [executionId, page] of this.pages) {
      for (const session of page.steps.keys()) if (session.isOver) page.steps.delete(session);
      if (page.steps.size) await this.tell(executionId, page);
      else this.pages.delete(executionId);
    }
    this.timer = this.pages.size ? setTimeout(() => void this.tellAll(), POLL_MS).unref() : undefined;
  }

  private async tell(executionId: string, page: Page): Promise<void> {
    const at = Date.now();
    const said = [...page.steps].slice(0, STEPS_TOLD).map(
      ([
        {
          heartbeat: { detail, links, tasks },
        },
        subject,
      ]) => ({ ...subject, detail, links, tasks }),
    );
    const hasNews = said.some(({ detail, links, tasks }) => detail ?? links ?? tasks);
    const text = hasNews ? JSON.stringify(said) : '';
    // The longer a run has gone on, the less each second matters.
    const paceMs =
      text === page.told ? (hasNews ? REPEAT_EVERY_MS : Infinity) : Math.min((at - page.since) / 20, 30_000);
    if (at - page.toldAt < paceMs) return;
    page.told = text;
    page.toldAt = at;
    const remarks: Remarks = Object.fromEntries(said.map(({ step, ...remark }) => [step, { ...remark, at }]));
    const { client, workflowId } = page;
    await client
      .withDeadline(Date.now() + 5000, () =>
        client.workflow.getHandle(workflowId, executionId).query(REMARKS_QUERY, remarks),
      )
      .catch(() => (page.told = 'lost'));
  }
}
