/**
 * JSON over HTTPS to the API server, with a time limit on every request. It loads no library: client-node alone
 * is larger than an idle collector may be, and its calls and watches can hang for ever.
 */
import { readFile } from 'node:fs/promises';
import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { UsageError } from '../errors.ts';
import type { KubeList } from './objects.ts';

const REQUEST_TIMEOUT_MS = 15_000;
const PAGE_SIZE = 500;

export interface Connection {
  server: string;
  /** Trust and credentials. Asked for each request, since tokens rotate. */
  options(): Promise<RequestOptions>;
}

export type Query = Record<string, string | number | undefined>;

export class KubeError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof KubeError && statuses.includes(error.status);

/** For `.catch`: these HTTP statuses become undefined. */
export const ignoring =
  (...statuses: number[]) =>
  (error: unknown): undefined => {
    if (!hasStatus(error, ...statuses)) throw error;
  };

async function errorOf(response: IncomingMessage, what: string): Promise<KubeError> {
  let message = await text(response);
  try {
    message = (JSON.parse(message) as { message?: string }).message ?? message;
  } catch {
    // A proxy in between answers in plain text.
  }
  return new KubeError(response.statusCode ?? 0, `${what}: ${message.slice(0, 1000)}`);
}

export class Kube {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The response, still to be read. Any status but 2xx rejects with a KubeError. */
  async open(
    method: string,
    path: string,
    query: Query,
    signal: AbortSignal,
    body?: object,
  ): Promise<IncomingMessage> {
    const url = new URL(this.#connection.server.replace(/\/$/, '') + path);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined && value !== '') url.searchParams.set(name, String(value));
    }
    const options = await this.#connection.options();
    const payload = body ? JSON.stringify(body) : '';
    const headers = {
      ...options.headers,
      accept: 'application/json',
      'user-agent': 'fleetprof',
      // Node adds none to a DELETE, whose body the server would then take for the next request.
      'content-length': Buffer.byteLength(payload),
      'content-type': method === 'PATCH' ? 'application/merge-patch+json' : 'application/json',
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      (url.protocol === 'http:' ? http : https)
        .request(url, { ...options, method, headers, signal }, resolve)
        .on('error', reject)
        .end(payload);
    });
    if (response.statusCode! >= 300) throw await errorOf(response, `${method} ${path}`);
    return response;
  }

  async #json<Result>(method: string, path: string, body?: object, query: Query = {}): Promise<Result> {
    const response = await this.open(method, path, query, AbortSignal.timeout(REQUEST_TIMEOUT_MS), body);
    return JSON.parse(await text(response)) as Result;
  }

  /** Undefined when there is no such object. */
  get<Result>(path: string): Promise<Result | undefined> {
    return this.#json<Result>('GET', path).catch(ignoring(404));
  }

  /** A list in pages, so that a caller may keep only what it needs of a large one. */
  async *pages<Item>(path: string, query: Query = {}): AsyncGenerator<KubeList<Item>> {
    let next: string | undefined;
    do {
      const page: KubeList<Item> = await this.#json('GET', path, undefined, {
        ...query,
        limit: PAGE_SIZE,
        continue: next,
      });
      yield page;
      next = page.metadata.continue;
    } while (next);
  }

  async *list<Item>(path: string, query: Query = {}): AsyncGenerator<Item> {
    for await (const page of this.pages<Item>(path, query)) yield* page.items;
  }

  create<Result>(path: string, object: object): Promise<Result> {
    return this.#json('POST', path, object);
  }

  replace<Result>(path: string, object: object): Promise<Result> {
    return this.#json('PUT', path, object);
  }

  /** A JSON merge patch. With `metadata.resourceVersion` in it, a changed object is refused with 409. */
  patch<Result>(path: string, patch: object): Promise<Result> {
    return this.#json('PATCH', path, patch);
  }

  /** What is already gone is no error. With `uid`, a namesake is refused with 409. */
  async delete(path: string, { uid, query }: { uid?: string; query?: Query } = {}): Promise<void> {
    const options = { propagationPolicy: 'Background', preconditions: { uid } };
    await this.#json('DELETE', path, options, query).catch(ignoring(404));
  }
}

const ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** As the pod's service account. */
export async function connectInCluster(): Promise<Kube> {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  if (!host) throw new UsageError('KUBERNETES_SERVICE_HOST is not set: this command runs in a pod');
  const ca = await readFile(`${ACCOUNT}/ca.crt`);
  return new Kube({
    server: `https://${host.includes(':') ? `[${host}]` : host}:${port}`,
    options: async () => ({
      ca,
      headers: { authorization: `Bearer ${await readFile(`${ACCOUNT}/token`, 'utf8')}` },
    }),
  });
}
