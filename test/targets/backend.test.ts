// The calls of each back end that needs a service, on that service.
import { describe, vi } from 'vitest';
import { backendContract } from '../contract/backend.js';
import { remoteTargets } from '../harness/contract-targets.js';
import { testOn } from '../harness/scenario.js';

// Most of each test is waiting for a service.
vi.setConfig({ maxConcurrency: 7 });

for (const target of remoteTargets()) describe.concurrent(target.name, () => backendContract(testOn(target), target));
