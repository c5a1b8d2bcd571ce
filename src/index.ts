// The public API of `sparkwright`. Workers are in `sparkwright/worker`, workflow code in `sparkwright/workflows`.
import type { ClientOptions, SparkwrightClient } from './client/api.js';
import { clientOn, printNotice } from './client/client.js';
import { chooseHost } from './embedded/host.js';
import { EncryptionCodec, keysFromEnv } from './temporal/encryption/codec.js';
import type { TemporalCodec } from './temporal/options.js';

export type * from './client/api.js';
export { definePipeline } from './project/define-pipeline.js';
export { InvalidInputError, UnreachableError, type Path, type Problem } from './base/errors.js';
export type { Failure, FailureCode } from './protocol/failure.js';
export type { PipelineDefinition, StepDefinition } from './format/definition.js';
export type { Json, JsonObject } from './base/json.js';
export type { OneKindEach } from './format/one-kind.js';
export type { RunOptions } from './project/run-options.js';
export type { Action, ItemReport, PoolHolder, RunReport, Stamp, Status, StepReport } from './protocol/report.js';
export type * from './temporal/options.js';

/** A client for the Temporal that is configured, or else for the embedded one. It connects when first used. */
export function createClient(options: ClientOptions = {}): SparkwrightClient {
  return clientOn(chooseHost(options, options.onNotice ?? printNotice), options);
}

/** The codec of SPARKWRIGHT_ENCRYPTION_KEY, for a Temporal client of your own. With no key set, it encrypts nothing. */
export function createEncryptionCodec(): TemporalCodec {
  return new EncryptionCodec(keysFromEnv());
}
