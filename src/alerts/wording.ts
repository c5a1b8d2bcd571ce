import type { Alert } from '../protocol/alerts.js';
import { shortDate } from '../rules/run-labels.js';

export function titleOf({ event, pipeline, logicalDate, step, attempt }: Alert): string {
  const news = {
    failure: step === undefined ? 'failed' : `step ${step} failed`,
    retry: `attempt ${attempt ?? 1} of ${step === undefined ? 'a step' : `step ${step}`} failed, and it will be retried`,
    success: 'succeeded',
    late: 'late',
  }[event];
  return `${pipeline} for ${shortDate(logicalDate)}: ${news}`;
}

export function plainTextOf(alert: Alert): string {
  const { cause, logLines, run, owner, link } = alert;
  return [
    titleOf(alert),
    cause,
    logLines.length && ['Last log lines:', ...logLines.map((line) => `  ${line}`)].join('\n'),
    [`Run: ${run}`, ...(owner ? [`Owner: ${owner}`] : []), link].join('\n'),
  ]
    .filter(Boolean)
    .join('\n\n');
}

/** Slack takes 3,000 characters in a section. */
const SECTION_CHARACTERS = 2900;

const escapeForSlack = (text: string): string =>
  text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

/** Users' text goes only where Slack reads no markup, so a log line cannot mention a channel or forge a link. */
export function slackMessageOf(alert: Alert): object {
  const plain = (text: string): object => ({ type: 'section', text: { type: 'plain_text', text, emoji: false } });
  const { cause = '', logLines, link } = alert;
  const texts = [titleOf(alert), cause.slice(0, SECTION_CHARACTERS), logLines.join('\n').slice(-SECTION_CHARACTERS)];
  return {
    text: escapeForSlack(titleOf(alert)),
    mrkdwn: false,
    blocks: [
      ...texts.filter((text) => text.trim()).map(plain),
      { type: 'section', text: { type: 'mrkdwn', text: `<${escapeForSlack(link)}|Open the run>`, verbatim: true } },
    ],
  };
}
