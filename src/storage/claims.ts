// Who uses each file of an artifact store. Several Temporal namespaces can share a store, and none sees another's runs,
// so each leaves a claim. Version 1 is empty objects in claims-v1/HASH/:
//
//   uploaded          the file came from a client that writes claims; without it, it may have users who left none
//   used.TIME.OWNER   that namespace uses the file, or is about to start a run with it
//   deleting.UUID     a `gc` is about to delete the file
//
// A client writes its claim and then looks for `deleting`. `gc` writes `deleting` and then looks for claims. So at least
// one of them sees the other.
import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { nameOf, type ObjectStore, type StoredObject } from './artifacts.js';

export const CLAIMS_FOLDER = 'claims-v1/';

/** How long a client heeds a `deleting`, whose `gc` may have died. */
export const DELETING_MS = 60_000;
/** `gc` gives up on a file well before that. */
const DELETE_WITHIN_MS = 20_000;
const LOOK_EVERY_MS = 200;

export type Claim = StoredObject & { sha256: string } & (
    { kind: 'uploaded' | 'deleting' } | { kind: 'used'; at: number; owner: string }
  );

const CLAIM = /^claims-v1\/([0-9a-f]{64})\/(?:uploaded|(deleting)\.[0-9a-f-]{36}|used\.(\d+)\.([\w.-]+))$/;

/** Undefined for an object that is not ours. */
export function parseClaim(object: StoredObject): Claim | undefined {
  const [, sha256, deleting, at, owner] = CLAIM.exec(object.name) ?? [];
  if (!sha256) return undefined;
  if (owner) return { ...object, sha256, kind: 'used', at: Number(at), owner };
  return { ...object, sha256, kind: deleting ? 'deleting' : 'uploaded' };
}

/** The claims on one file. */
export class Claims {
  private readonly folder: string;

  constructor(
    private readonly objects: Required<ObjectStore>,
    private readonly sha256: string,
  ) {
    this.folder = `${CLAIMS_FOLDER}${sha256.replace(/[^0-9a-f]/g, '')}/`;
  }

  private async write(name: string): Promise<string> {
    await this.objects.create(this.folder + name, Readable.from([]));
    return this.folder + name;
  }

  private async all(): Promise<Claim[]> {
    const claims: Claim[] = [];
    for await (const object of this.objects.list(this.folder)) {
      const claim = parseClaim(object);
      if (claim) claims.push(claim);
    }
    return claims;
  }

  /** Once this returns, no `gc` deletes the file within its grace period. One may have deleted it just before. */
  async renew(owner: string): Promise<void> {
    const at = Date.now();
    const name = await this.write(`used.${at}.${owner}`);
    let claims = await this.all();
    // By the store's clock, as the others' times are.
    const now = claims.find((claim) => claim.name === name)?.modifiedAt ?? at;
    const isDeleting = ({ kind, modifiedAt }: Claim): boolean =>
      kind === 'deleting' && now + (Date.now() - at) - modifiedAt < DELETING_MS;
    while (claims.some(isDeleting)) {
      await sleep(LOOK_EVERY_MS);
      claims = await this.all();
    }
    for (const claim of claims) {
      // A client need not have the right to delete.
      if (claim.kind === 'used' && claim.owner === owner && claim.at < at)
        await this.objects.remove(claim.name).catch(() => undefined);
    }
  }

  /** For a file that is in use already. */
  async ensure(owner: string): Promise<void> {
    if (!(await this.all()).some((claim) => claim.kind === 'used' && claim.owner === owner))
      await this.write(`used.${Date.now()}.${owner}`);
  }

  async noteUpload(): Promise<void> {
    await this.write('uploaded');
  }

  /** Deletes the file and the claims `spent`. It deletes nothing, and gives false, if another has come meanwhile. */
  async deleteFile(spent: readonly Claim[]): Promise<boolean> {
    const startedAt = Date.now();
    const mark = await this.write(`deleting.${randomUUID()}`);
    try {
      const isNew = ({ kind, name }: Claim): boolean => kind === 'used' && !spent.some((old) => old.name === name);
      if ((await this.all()).some(isNew)) return false;
      if (Date.now() - startedAt > DELETE_WITHIN_MS) throw new Error('the store answers too slowly to delete safely');
      await this.objects.remove(nameOf({ sha256: this.sha256 }));
      for (const { name } of spent) await this.objects.remove(name);
      return true;
    } finally {
      await this.objects.remove(mark);
    }
  }
}
