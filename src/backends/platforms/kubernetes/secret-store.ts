import * as z from 'zod';
import { filledText } from '../../../base/fields.js';
import type { SecretStore } from '../../contract/registrations.js';

export const kubernetesSecrets: SecretStore<{ kubernetes: string; key: string }> = {
  key: 'kubernetes',
  title: 'Kubernetes',
  form: '{ kubernetes: NAME, key }',
  schema: z.object({
    kubernetes: filledText.describe("A Secret in the target's namespace."),
    key: filledText.describe("The value's key in that Secret."),
  }),
};
