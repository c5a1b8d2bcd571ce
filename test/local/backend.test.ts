// The calls of the local back end. test/targets/backend.test.ts has the other nine.
import { describe } from 'vitest';
import { backendContract } from '../contract/backend.js';
import { testOn } from '../harness/scenario.js';
import { localTarget } from '../harness/targets.js';

describe.concurrent(localTarget.name, () => backendContract(testOn(localTarget), localTarget));
