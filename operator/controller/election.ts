/** Leader election over a Lease. Expiry is timed from when we saw the Lease change, so clocks need not agree. */
import type { V1LeaseSpec } from '@kubernetes/client-node';
import { type Kube, ignoring } from '../../contract/kube/client.ts';
import { type Metadata, resourcePath } from '../../contract/kube/objects.ts';
import { pause } from '../../contract/service/retry.ts';

interface Lease {
  metadata: Partial<Metadata>;
  spec: Omit<V1LeaseSpec, 'acquireTime' | 'renewTime'> & { acquireTime?: string; renewTime?: string };
}

export interface ElectionOptions {
  namespace: string;
  name: string;
  identity: string;
  onError: (error: unknown) => void;
  leaseSeconds?: number;
}

const microTime = (): string => new Date().toISOString().replace('Z', '000Z');

export class Election {
  readonly #kube: Kube;
  readonly #options: ElectionOptions;
  readonly #leaseMs: number;
  #seen: { version?: string; atMs: number } = { atMs: 0 };

  constructor(kube: Kube, options: ElectionOptions) {
    this.#kube = kube;
    this.#options = options;
    this.#leaseMs = (options.leaseSeconds ?? 15) * 1000;
  }

  /**
   * Stands for election until `stopping`. For each term won it calls `lead` with a signal that aborts when the term
   * ends, which is well before another may take over. The Lease is given up only after `lead` has returned.
   */
  async run(lead: (term: AbortSignal) => Promise<void>, stopping: AbortSignal): Promise<void> {
    while (!stopping.aborted) {
      if ((await this.#claim()) === true) await this.#serve(lead, stopping);
      else await pause(this.#leaseMs / 8, stopping);
    }
    await this.#release().catch(this.#options.onError);
  }

  async #serve(lead: (term: AbortSignal) => Promise<void>, stopping: AbortSignal): Promise<void> {
    const lost = new AbortController();
    const expiry = setTimeout(() => lost.abort(), (this.#leaseMs * 2) / 3);
    const term = AbortSignal.any([stopping, lost.signal]);
    const renew = async (): Promise<void> => {
      for (await pause(this.#leaseMs / 8, term); !term.aborted; await pause(this.#leaseMs / 8, term)) {
        const held = await this.#claim();
        if (held === true) expiry.refresh();
        if (held === false) lost.abort();
      }
    };
    await Promise.all([lead(term), renew()]).finally(() => clearTimeout(expiry));
  }

  #path(name?: string): string {
    return resourcePath('coordination.k8s.io/v1', 'leases', this.#options.namespace, name);
  }

  /** Whether we hold the Lease now; undefined when the server did not say. */
  async #claim(): Promise<boolean | undefined> {
    const { name, identity, onError } = this.#options;
    try {
      const lease = await this.#kube.get<Lease>(this.#path(name));
      const ours = lease?.spec.holderIdentity === identity;
      if (lease?.spec.holderIdentity && !ours && !this.#hasExpired(lease)) return false;
      const spec = {
        holderIdentity: identity,
        leaseDurationSeconds: this.#leaseMs / 1000,
        acquireTime: ours ? lease.spec.acquireTime : microTime(),
        renewTime: microTime(),
        leaseTransitions: lease ? (lease.spec.leaseTransitions ?? 0) + (ours ? 0 : 1) : 0,
      };
      const write = lease
        ? this.#kube.replace(this.#path(name), { ...lease, spec })
        : this.#kube.create(this.#path(), { metadata: { name }, spec });
      return await write.then(() => true, ignoring(409));
    } catch (error) {
      onError(error);
      return undefined;
    }
  }

  #hasExpired({ metadata, spec }: Lease): boolean {
    if (metadata.resourceVersion !== this.#seen.version) {
      this.#seen = { version: metadata.resourceVersion, atMs: performance.now() };
    }
    return performance.now() - this.#seen.atMs > (spec.leaseDurationSeconds ?? 0) * 1000;
  }

  async #release(): Promise<void> {
    const path = this.#path(this.#options.name);
    const lease = await this.#kube.get<Lease>(path);
    if (lease?.spec.holderIdentity !== this.#options.identity) return;
    await this.#kube.replace(path, { ...lease, spec: { ...lease.spec, holderIdentity: '' } });
  }
}
