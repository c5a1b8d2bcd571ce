import type { Alerts } from './run.js';

export const ALERT_WORKFLOW = 'sparkwrightAlert';
export const ALERT_EVENTS = ['failure', 'retry', 'success', 'late'] as const;

/** What a channel is told. A webhook gets it as JSON. */
export interface Alert {
  version: 1;
  /** The same in each delivery of one alert, which can come twice. */
  id: string;
  event: (typeof ALERT_EVENTS)[number];
  pipeline: string;
  owner?: string;
  run: string;
  logicalDate: string;
  step?: string;
  attempt?: number;
  cause?: string;
  logLines: string[];
  /** The run in the Temporal UI. */
  link: string;
}

/** What a run's alerts have in common. */
export interface AlertSource extends Pick<Alert, 'pipeline' | 'owner' | 'run' | 'logicalDate'> {
  executionId: string;
  alerts: Alerts;
}

export interface AlertInput {
  version: 1;
  channels: string[];
  executionId: string;
  alert: Omit<Alert, 'version' | 'id' | 'link'>;
}

export interface AlertActivities {
  sparkwrightSendAlert(request: Omit<AlertInput, 'channels'> & { channel: string; id: string }): Promise<void>;
}
