// Every link to the Temporal UI.
import { PIPELINE_WORKFLOW } from '../protocol/run.js';

export class UiLinks {
  private readonly workflows: string;

  constructor(ui: string, namespace: string) {
    this.workflows = `${ui.replace(/\/+$/, '')}/namespaces/${encodeURIComponent(namespace)}/workflows`;
  }

  /** Without an execution, the UI opens the latest. */
  run(id: string, executionId?: string): string {
    return [this.workflows, encodeURIComponent(id), ...(executionId ? [executionId] : [])].join('/');
  }

  /** The list, with runs alone. With `pipeline`, those of its schedule and backfills, which needs no search attribute. */
  runs(pipeline?: string): string {
    const ofPipeline = pipeline ? ` AND WorkflowId STARTS_WITH "${pipeline}@"` : '';
    return `${this.workflows}?query=${encodeURIComponent(`WorkflowType="${PIPELINE_WORKFLOW}"${ofPipeline}`)}`;
  }
}
