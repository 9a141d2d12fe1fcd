/** The controller's checks, made again: a NodeCapture may have been written by somebody else. */
import { setTimeout as sleep } from 'node:timers/promises';
import { type Ceilings, NODE_BUSY, ceilingReached, checkCeilings } from '../../contract/ceilings.ts';
import { Failure } from '../../contract/errors.ts';
import type { NodeCapture } from '../../contract/kube/objects.ts';
import { checkTrust } from '../../contract/trust.ts';

/** The controller gives a deleted capture's place away at once, and that capture has 20 s to disarm. */
const WAIT_MS = 25_000;
const POLL_MS = 100;

export class Admission {
  readonly ceilings: Ceilings;
  readonly #trustedNamespaces: string[];
  readonly #waitMs: number;
  /** Namespaces, by the capture's uid. */
  readonly #admitted = new Map<string, string>();

  constructor(trustedNamespaces: string[], ceilings: Ceilings, waitMs = WAIT_MS) {
    this.ceilings = ceilings;
    this.#trustedNamespaces = trustedNamespaces;
    this.#waitMs = waitMs;
  }

  /** The capture holds a place on this node until `release`. */
  async admit({ metadata: { namespace, uid }, spec }: NodeCapture): Promise<void> {
    checkTrust(spec, namespace, this.#trustedNamespaces);
    checkCeilings(spec.recording, this.ceilings);
    for (const deadlineMs = performance.now() + this.#waitMs; ; await sleep(POLL_MS)) {
      const ceiling = ceilingReached([...this.#admitted.values()], namespace, this.ceilings);
      if (ceiling === undefined) break;
      if (performance.now() >= deadlineMs)
        throw new Failure(NODE_BUSY, `other sessions fill this node (${ceiling}): record again later`);
    }
    this.#admitted.set(uid, namespace);
  }

  release({ metadata }: NodeCapture): void {
    this.#admitted.delete(metadata.uid);
  }
}
