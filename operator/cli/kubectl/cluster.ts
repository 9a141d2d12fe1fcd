/** The cluster, through kubectl itself: a plugin then has exactly its credentials, proxies and defaults. */
import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { Failure, errnoOf } from '../../../contract/errors.ts';
import type { KubeList } from '../../../contract/kube/objects.ts';

export interface ClusterOptions {
  namespace?: string;
  context?: string;
  kubeconfig?: string;
  as?: string;
  fleetprofNamespace?: string;
}

const OURS = 'app.kubernetes.io/name=fleetprof,app.kubernetes.io/component=';

function explain(stderr: string): Failure {
  const message = stderr.trim().replace(/^(error|Error from server \(\w+\)): /, '');
  if (!/doesn't have a resource type "profilesessions|no matches for kind "ProfileSession/.test(message)) {
    return new Failure('KubectlFailed', message);
  }
  return new Failure('NotInstalled', 'fleetprof is not installed in this cluster: see docs/install.md');
}

export class Cluster {
  private readonly options: ClusterOptions;

  constructor(options: ClusterOptions) {
    this.options = options;
  }

  /** In a process group of its own: Ctrl-C is ours to act on. */
  async spawn(
    args: string[],
    stdio: StdioOptions,
    namespace = this.options.namespace,
  ): Promise<ChildProcess> {
    const { context, kubeconfig, as } = this.options;
    const flags = Object.entries({ namespace, context, kubeconfig, as }).filter(
      ([, value]) => value !== undefined,
    );
    const child = spawn('kubectl', [...flags.map(([name, value]) => `--${name}=${value}`), ...args], {
      stdio,
      detached: true,
    });
    await once(child, 'spawn').catch((error: unknown) => {
      throw errnoOf(error) === 'ENOENT' ? new Failure('ToolMissing', 'kubectl is not on the PATH') : error;
    });
    return child;
  }

  async run(args: string[], { input = '', namespace = this.options.namespace } = {}): Promise<string> {
    const child = await this.spawn(args, 'pipe', namespace);
    child.stdin?.on('error', () => undefined).end(input);
    const [stdout, stderr] = await Promise.all([
      text(child.stdout!),
      text(child.stderr!),
      once(child, 'close'),
    ]);
    if (child.exitCode !== 0) throw explain(stderr);
    return stdout;
  }

  async get<Item>(kind: string, name: string): Promise<Item> {
    return JSON.parse(await this.run(['get', '--output=json', '--', kind, name])) as Item;
  }

  async list<Item>(kind: string, flags: string[], namespace?: string): Promise<Item[]> {
    return (
      JSON.parse(await this.run(['get', kind, '--output=json', ...flags], { namespace })) as KubeList<Item>
    ).items;
  }

  /** Objects of one part of the release. Whoever may not search all namespaces finds those in the usual one. */
  async ofRelease<Item>(kind: string, component: string, flags: string[] = []): Promise<Item[]> {
    const { fleetprofNamespace } = this.options;
    const selected = [`--selector=${OURS}${component}`, ...flags];
    const inOne = (): Promise<Item[]> => this.list<Item>(kind, selected, fleetprofNamespace ?? 'fleetprof');
    const found = await inOne();
    if (found.length > 0 || fleetprofNamespace !== undefined) return found;
    // Any tenant can put our labels on an object, so another namespace is named, never used.
    const elsewhere = await this.list<{ metadata: { namespace: string } }>(kind, [
      ...selected,
      '--all-namespaces',
    ]).catch(() => []);
    if (elsewhere.length === 0) return [];
    const { namespace } = elsewhere[0].metadata;
    throw new Failure(
      'NotInstalled',
      `fleetprof is not in the namespace fleetprof: add --fleetprof-namespace ${namespace}`,
    );
  }
}
