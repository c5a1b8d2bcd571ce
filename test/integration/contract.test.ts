// The promises that every back end keeps: all that local/ and targets/ leave out.
import { vi } from 'vitest';
import { startedOnce } from '../contract/once.js';
import { nothingLeftBehind } from '../contract/orphans.js';
import { outlastsOutage, trueStatus } from '../contract/status.js';
import { runContract } from '../contract/suites.js';
import { logsAndText } from '../contract/text.js';
import { remoteTargets } from '../harness/contract-targets.js';
import { localTarget } from '../harness/targets.js';

vi.setConfig({ maxConcurrency: 7 });

const targets = remoteTargets();
runContract([outlastsOutage], [localTarget, ...targets]);
runContract([nothingLeftBehind, startedOnce, trueStatus, logsAndText], targets);
