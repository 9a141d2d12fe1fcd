/** A session's result, through the results API: at the address of its link, or through a port that we forward. */
import { createWriteStream } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { dirname, resolve, sep } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { Failure, messageOf } from '../../../contract/errors.ts';
import type { KubeObject, ProfileSession } from '../../../contract/kube/objects.ts';
import { SUMMARY } from '../../../contract/layout.ts';
import type { Summary } from '../../../contract/summary.ts';
import type { FileList } from '../../api/wire.ts';
import type { Cluster } from './cluster.ts';

const API_PORT = 8080;

interface Forward {
  origin: string;
  ended: Promise<unknown>;
  close(): void;
}

async function forward(cluster: Cluster, localPort: string): Promise<Forward> {
  const [service] = await cluster.ofRelease<KubeObject>('services', 'api');
  if (service === undefined) throw new Failure('NotInstalled', "the results API's Service was not found");
  const { name, namespace } = service.metadata;
  const args = ['port-forward', '--address=127.0.0.1', `service/${name}`, `${localPort}:${API_PORT}`];
  const child = await cluster.spawn(args, ['ignore', 'pipe', 'pipe'], namespace);
  const close = (): void => void child.kill();
  process.once('exit', close);
  const ended = text(child.stderr!);
  for await (const line of createInterface(child.stdout!)) {
    const address = /^Forwarding from (\S+)/.exec(line)?.[1];
    if (address === undefined) continue;
    setImmediate(() => child.stdout?.resume());
    return { origin: `http://${address}`, ended, close };
  }
  throw new Failure('KubectlFailed', `cannot forward a port to the results API: ${(await ended).trim()}`);
}

export class RemoteResult implements Disposable {
  /** Opens in a browser for as long as this object lives. */
  readonly link: URL;
  readonly forward: Forward | undefined;

  private constructor(link: URL, forward?: Forward) {
    this.link = link;
    this.forward = forward;
  }

  static async open(
    cluster: Cluster,
    { metadata, status }: ProfileSession,
    localPort = '',
  ): Promise<RemoteResult> {
    if (status?.url === undefined) {
      throw new Failure(
        'NoResult',
        `${metadata.name} has no result: ${status?.message ?? 'the controller has not seen it'}`,
      );
    }
    const link = new URL(status.url);
    if (!['localhost', '127.0.0.1', '[::1]'].includes(link.hostname)) return new RemoteResult(link);
    const forwarded = await forward(cluster, localPort);
    return new RemoteResult(new URL(link.pathname + link.search, forwarded.origin), forwarded);
  }

  async summary(): Promise<Summary> {
    return (await (await this.fetch('summary')).json()) as Summary;
  }

  /** Returns the number of files. summary.json comes last, so that a folder which has it is whole. */
  async download(folder: string, isWanted: (path: string) => boolean): Promise<number> {
    await this.summary();
    const paths: string[] = [];
    for (let after: string | undefined = ''; after !== undefined;) {
      const page = (await (await this.fetch('files', after ? { after } : {})).json()) as FileList;
      paths.push(...page.files.map(({ path }) => path).filter(isWanted));
      after = page.next;
    }
    for (const path of paths.sort((a, b) => Number(a === SUMMARY) - Number(b === SUMMARY))) {
      const file = resolve(folder, path);
      if (!file.startsWith(resolve(folder) + sep))
        throw new Failure('DamagedResult', `the API lists a file outside the result: ${path}`);
      await mkdir(dirname(file), { recursive: true });
      const { body } = await this.fetch(`files/${path.split('/').map(encodeURIComponent).join('/')}`);
      await pipeline(body as AsyncIterable<Uint8Array>, createWriteStream(`${file}.part`));
      await rename(`${file}.part`, file);
    }
    return paths.length;
  }

  private async fetch(path: string, query: Record<string, string> = {}): Promise<Response> {
    const url = new URL(
      this.link.pathname.replace(/\/r(?=(\/[^/]+){3}\/$)/, '/api/v1/results') + path,
      this.link,
    );
    url.search = new URLSearchParams(query).toString();
    const headers = { 'x-fleetprof-key': this.link.searchParams.get('key') ?? '' };
    const response = await fetch(url, { headers, redirect: 'error' }).catch((error: Error) => {
      throw new Failure(
        'ApiUnreachable',
        `cannot reach the results API at ${url.origin}: ${messageOf(error.cause ?? error)}`,
      );
    });
    if (response.ok) return response;
    const { error } = (await response.json().catch(() => ({}))) as {
      error?: { code: string; message: string };
    };
    throw new Failure(
      error?.code ?? 'ApiUnreachable',
      error?.message ?? `${url.origin} answered ${response.status}`,
    );
  }

  [Symbol.dispose](): void {
    this.forward?.close();
  }
}
