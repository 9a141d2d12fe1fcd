/** Asks Kubernetes who holds a token and what they may get. */
import { createHash } from 'node:crypto';
import { Failure } from '../../contract/errors.ts';
import type { Kube } from '../../contract/kube/client.ts';
import { GROUP, VERSION } from '../../contract/spec/version.ts';

/** A yes is remembered this long, so a chart being dragged does not flood the API server. A no never is. */
const REMEMBER_MS = 10_000;
const MOST_REMEMBERED = 10_000;

export interface User {
  username: string;
  uid?: string;
  groups?: string[];
  extra?: Record<string, string[]>;
}

export class Reviews {
  readonly #kube: Pick<Kube, 'create'>;
  readonly #remembered = new Map<string, { answer: unknown; untilMs: number }>();

  constructor(kube: Pick<Kube, 'create'>) {
    this.#kube = kube;
  }

  async user(token: string | undefined): Promise<User> {
    if (!token)
      throw new Failure(
        'Unauthorized',
        'open the link in the session’s status.url, or give a Kubernetes token',
      );
    const user = await this.#remember(['token', token], async () => {
      const { status } = await this.#kube.create<{ status: { authenticated?: boolean; user?: User } }>(
        '/apis/authentication.k8s.io/v1/tokenreviews',
        { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenReview', spec: { token } },
      );
      return status.authenticated ? status.user : undefined;
    });
    if (!user)
      throw new Failure('Unauthorized', 'Kubernetes does not accept this token: it may have expired');
    return user;
  }

  /** Without a name, every session of the namespace; without either, of the cluster. */
  mayGet({ username, uid, groups, extra }: User, namespace?: string, name?: string): Promise<boolean> {
    const resourceAttributes = {
      verb: 'get',
      group: GROUP,
      version: VERSION,
      resource: 'profilesessions',
      namespace,
      name,
    };
    const spec = { user: username, uid, groups, extra, resourceAttributes };
    return this.#remember(spec, async () => {
      const { status } = await this.#kube.create<{ status: { allowed: boolean } }>(
        '/apis/authorization.k8s.io/v1/subjectaccessreviews',
        { apiVersion: 'authorization.k8s.io/v1', kind: 'SubjectAccessReview', spec },
      );
      return status.allowed === true;
    });
  }

  async #remember<Answer>(question: object, ask: () => Promise<Answer>): Promise<Answer> {
    const key = createHash('sha256').update(JSON.stringify(question)).digest('base64');
    const known = this.#remembered.get(key);
    if (known && known.untilMs > performance.now()) return known.answer as Answer;
    const answer = await ask();
    if (this.#remembered.size >= MOST_REMEMBERED) this.#remembered.clear();
    if (answer) this.#remembered.set(key, { answer, untilMs: performance.now() + REMEMBER_MS });
    return answer;
  }
}
