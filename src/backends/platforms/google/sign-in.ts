import gax from 'google-gax';
import { messageOf } from '../../../base/errors.js';
import { agentFor } from '../../kit/proxy-agent.js';
import type { GoogleAccess } from './access.js';

const { GoogleAuth, Impersonated, PassThroughClient } = gax.googleAuthLibrary;
const SCOPES = ['https://www.googleapis.com/auth/cloud-platform'];

export type AuthClient = gax.googleAuthLibrary.AuthClient;

export class SignInError extends Error {
  constructor(
    message: string,
    /** The machine has no credentials, or its metadata server was slow to say that it has. */
    readonly isUncertain: boolean,
  ) {
    super(message);
  }
}

/** Whether a token was refused, where it might also have been out of reach. The library tells only in words. */
export const isTokenRefusal = (message: string): boolean =>
  /PERMISSION_DENIED|NOT_FOUND|\bdenied\b|invalid_(grant|client|request|target|rapt)|unauthorized_client/.test(message);

/** The client renews its tokens by itself. */
export async function signIn({ project, keyFile, impersonate, insecure }: GoogleAccess): Promise<AuthClient> {
  if (insecure) return new PassThroughClient();
  const clientOptions = { transporterOptions: { agent: agentFor } };
  try {
    // With no project given, the library would ask gcloud and the metadata server for one.
    const options = { projectId: project, keyFilename: keyFile, scopes: SCOPES, clientOptions };
    const sourceClient = await new GoogleAuth(options).getClient();
    return impersonate
      ? new Impersonated({ sourceClient, targetPrincipal: impersonate, targetScopes: SCOPES })
      : sourceClient;
  } catch (error) {
    // The parser's message would quote the key.
    const cause = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
    throw new SignInError(
      `${keyFile ? `the key file ${keyFile} cannot be used` : 'no Google credentials were found'}: ${cause}`,
      !keyFile,
    );
  }
}
