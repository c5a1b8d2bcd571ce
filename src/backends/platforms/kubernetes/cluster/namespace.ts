import { messageOf } from '../../../../base/errors.js';
import type { Finding } from '../../../contract/backend.js';
import { PermanentError } from '../../../contract/errors.js';
import { hasStatus } from '../../../kit/http-errors.js';
import { uidOf, type V1Namespace, type V1SelfSubjectAccessReview } from '../objects.js';
import type { Api } from './api.js';

/** Verbs by resource, written as `kubectl auth can-i` takes it: NAME.GROUP/SUBRESOURCE. */
export type Permissions = Record<string, readonly string[]>;

const REVIEWS = '/apis/authorization.k8s.io/v1';
const SITE_REMEMBERED_MS = 30_000;

/** What a Spark driver does in its namespace. */
const DRIVER: Permissions = {
  pods: ['create', 'get', 'list', 'watch', 'patch', 'delete', 'deletecollection'],
  configmaps: ['create', 'list', 'deletecollection'],
  services: ['list', 'deletecollection'],
  persistentvolumeclaims: ['list', 'deletecollection'],
};

/** Which namespace of which cluster a target is, and who may do what there. */
export class Namespace {
  private known: { site: string; until: number } | undefined;

  constructor(
    private readonly api: Api,
    private readonly name: string,
    private readonly needed: Permissions,
  ) {}

  /** By its uid, because workers inside and outside a cluster know the server by different addresses. */
  async site(signal: AbortSignal): Promise<string> {
    if (this.known && Date.now() < this.known.until) return this.known.site;
    try {
      const namespace = await this.api.call<V1Namespace>({ path: `/api/v1/namespaces/${this.name}` }, signal);
      this.known = {
        site: `Kubernetes namespace ${this.name} (${uidOf(namespace)})`,
        until: Date.now() + SITE_REMEMBERED_MS,
      };
      return this.known.site;
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      const lacking = await this.lacking(this.needed, signal).catch(() => '');
      throw new PermanentError(messageOf(error) + (lacking && `; the worker also may not ${lacking}`));
    }
  }

  /** Those of the permissions that the worker, or else a service account, does not have. Empty if it has all. */
  private async lacking(permissions: Permissions, signal: AbortSignal, account?: string): Promise<string> {
    const { name: namespace } = this;
    const path = account
      ? `${REVIEWS}/namespaces/${namespace}/localsubjectaccessreviews`
      : `${REVIEWS}/selfsubjectaccessreviews`;
    const subject = account && {
      user: `system:serviceaccount:${namespace}:${account}`,
      groups: ['system:authenticated', 'system:serviceaccounts', `system:serviceaccounts:${namespace}`],
    };
    const lacks = Object.entries(permissions).map(async ([what, verbs]) => {
      const [, resource, group, subresource] = /^([^./]+)\.?([^/]*)\/?(.*)$/.exec(what) ?? [];
      const denied: string[] = [];
      for (const verb of verbs) {
        const spec = { ...subject, resourceAttributes: { namespace, verb, resource, group, subresource } };
        const review = await this.api.call<V1SelfSubjectAccessReview>({ method: 'POST', path, body: { spec } }, signal);
        if (!review.status?.allowed) denied.push(verb);
      }
      return denied.map((verb) => `${verb} ${what}`);
    });
    return (await Promise.all(lacks)).flat().join(', ');
  }

  async diagnose(driverAccount: string | undefined, signal: AbortSignal, more: Permissions = {}): Promise<Finding[]> {
    const { gitVersion } = await this.api.call<{ gitVersion: string }>({ path: '/version' }, signal);
    const { server } = await this.api.credentials.get();
    const judge = (who: string, lacking: string): Finding => ({
      ok: !lacking,
      message: lacking ? `${who} may not ${lacking}` : `${who} has the permissions that it needs`,
    });
    const findings = [
      { ok: true, message: `Kubernetes ${gitVersion} at ${server} has the namespace "${this.name}"` },
      judge('the worker', await this.lacking({ ...this.needed, ...more }, signal)),
    ];
    if (driverAccount === undefined) return findings;
    const driver = `the driver's service account "${driverAccount}"`;
    const ofDriver = async (): Promise<Finding> => {
      const path = `/api/v1/namespaces/${this.name}/serviceaccounts/${encodeURIComponent(driverAccount)}`;
      if (!(await this.api.find({ path }, signal))) return { ok: false, message: `${driver} does not exist` };
      return judge(driver, await this.lacking(DRIVER, signal, driverAccount));
    };
    return [
      ...findings,
      await ofDriver().catch((error: unknown) => {
        if (!hasStatus(error, 403)) throw error;
        return { ok: true, message: `${driver} goes unchecked: ${messageOf(error)}` };
      }),
    ];
  }
}
