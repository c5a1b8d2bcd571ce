// A few real crashes on each target. integration/contract.test.ts has the rest of the contract.
import { vi } from 'vitest';
import { survivesCrashes } from '../contract/crashes.js';
import { runContract } from '../contract/suites.js';
import { remoteTargets } from '../harness/contract-targets.js';

vi.setConfig({ maxConcurrency: 5 });

runContract([survivesCrashes], remoteTargets());
