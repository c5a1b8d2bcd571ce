// A pipeline as a run's input stores it. format/pipeline.ts says what each key means, and is held to these types.
import type { JsonObject } from '../base/json.js';
import type { Step } from '../steps/table.js';

export interface ScheduleSettings {
  cron: string;
  timezone?: string;
  logicalDate?: 'fire-time' | 'interval-start';
  start?: string;
  end?: string;
  catchup?: boolean;
  overlap?: 'wait' | 'skip' | 'allow';
  waitForPrevious?: boolean;
}

/** The channels to tell of each event. */
export interface Alerts {
  failure?: string[];
  retry?: string[];
  success?: string[];
  late?: string[];
  lateAfter?: string;
}

export interface Pipeline {
  $schema?: string;
  version?: 1 | '1';
  name: string;
  description?: string;
  owner?: string;
  tags?: string[];
  schedule?: string | ScheduleSettings;
  maxParallel?: number;
  alerts?: Alerts;
  params?: JsonObject;
  defaults?: Step;
  steps: Record<string, Step>;
}
