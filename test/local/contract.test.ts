// The promises that every back end keeps, on the local one, tested by killing real workers.
import { vi } from 'vitest';
import { survivesCrashes } from '../contract/crashes.js';
import { startedOnce } from '../contract/once.js';
import { nothingLeftBehind } from '../contract/orphans.js';
import { trueStatus } from '../contract/status.js';
import { runContract } from '../contract/suites.js';
import { logsAndText } from '../contract/text.js';
import { localTarget } from '../harness/targets.js';

vi.setConfig({ maxConcurrency: 4 });

runContract([survivesCrashes, startedOnce, nothingLeftBehind, trueStatus, logsAndText], [localTarget]);
