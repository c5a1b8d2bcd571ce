// Run it with: node --test
import { test } from 'node:test';
import { testBackend } from 'sparkwright/backend';
import options from './set-up.js';

testBackend(test, options);
