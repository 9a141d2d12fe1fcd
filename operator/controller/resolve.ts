/** Reads what a session refers to. Pods are listed when asked for, not cached: a cluster has many, and sessions are few. */
import type { V1ConfigMap, V1Node, V1Pod } from '@kubernetes/client-node';
import type { Ceilings } from '../../contract/ceilings.ts';
import { Failure, UsageError, messageOf } from '../../contract/errors.ts';
import { type Kube, hasStatus } from '../../contract/kube/client.ts';
import { type ProfileSession, resourcePath } from '../../contract/kube/objects.ts';
import { someOf } from '../../contract/problems.ts';
import { MAX_CSV_BYTES } from '../../contract/spec/limits.ts';
import type { ProbeSpec } from '../../contract/spec/probes.ts';
import { type RecordingSpec, recordingShape } from '../../contract/spec/session.ts';
import type { LabelSelector, Target } from '../../contract/spec/target.ts';
import { sizeBytes } from '../../contract/spec/units.ts';
import { decodeText } from '../../contract/text.ts';
import { type Candidate, type Matches, NO_TARGET } from './placement.ts';
import { selectorText } from './selector.ts';

export const NO_PROBE_FILE = 'ProbeFileNotFound';

/** The API server answers other names, such as one with a slash, with errors that would be retried for ever. */
const OBJECT_NAME = /^[a-z0-9][-.a-z0-9]*$/;

const SHORT_KINDS: Record<string, string> = {
  deploy: 'deployment',
  sts: 'statefulset',
  ds: 'daemonset',
  rs: 'replicaset',
};

async function workloadSelector(kube: Kube, namespace: string, workload: string): Promise<LabelSelector> {
  const [given, name] = workload.split('/');
  const kind = SHORT_KINDS[given] ?? given;
  const path = resourcePath(kind === 'job' ? 'batch/v1' : 'apps/v1', `${kind}s`, namespace, name);
  const found = await kube.get<{ spec: { selector: LabelSelector } }>(path);
  if (!found) throw new Failure(NO_TARGET, `namespace ${namespace} has no ${kind} "${name}"`);
  return found.spec.selector;
}

function candidateOf({ metadata, spec, status }: V1Pod): Candidate {
  // A sidecar is an init container that goes on running.
  const statuses = [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
  return {
    name: metadata!.name!,
    uid: metadata!.uid!,
    node: spec?.nodeName,
    containers: [...spec!.containers, ...(spec!.initContainers ?? [])].map(({ name }) => name),
    running: statuses.filter(({ state }) => state?.running).map(({ name }) => name),
  };
}

async function matchingPods(kube: Kube, namespace: string, target: Target): Promise<Candidate[]> {
  if (target.wholeNode) return [];
  const selector = target.workload
    ? await workloadSelector(kube, namespace, target.workload)
    : target.podSelector;
  const query = {
    labelSelector: selectorText(selector ?? {}),
    fieldSelector: 'status.phase!=Succeeded,status.phase!=Failed',
  };
  const pods = [];
  for await (const pod of kube.list<V1Pod>(resourcePath('v1', 'pods', namespace), query)) {
    if (target.podNames?.includes(pod.metadata!.name!) ?? true) pods.push(candidateOf(pod));
  }
  return pods;
}

async function matchingNodes(kube: Kube, target: Target): Promise<string[] | undefined> {
  if (!target.wholeNode && !target.nodeSelector && !target.nodeNames) return undefined;
  const labelSelector = selectorText(target.nodeSelector ?? {});
  const names = [];
  for await (const { metadata } of kube.list<V1Node>(resourcePath('v1', 'nodes'), { labelSelector })) {
    const name = metadata!.name!;
    if (target.nodeNames?.includes(name) ?? metadata!.labels?.['kubernetes.io/os'] !== 'windows')
      names.push(name);
  }
  return names;
}

export async function findMatches(kube: Kube, { metadata, spec }: ProfileSession): Promise<Matches> {
  try {
    const [pods, nodes] = await Promise.all([
      matchingPods(kube, metadata.namespace, spec.target),
      matchingNodes(kube, spec.target),
    ]);
    return { pods, nodes };
  } catch (error) {
    throw hasStatus(error, 400)
      ? new UsageError(`the target's selector is wrong: ${messageOf(error)}`)
      : error;
  }
}

async function inlined(kube: Kube, namespace: string, probe: ProbeSpec): Promise<ProbeSpec> {
  if (!probe.configMap) return probe;
  const { name, key } = probe.configMap;
  if (!OBJECT_NAME.test(name))
    throw new UsageError(
      `${JSON.stringify(name)} is not a name: give that of a ConfigMap in namespace ${namespace}`,
    );
  const found = await kube.get<V1ConfigMap>(resourcePath('v1', 'configmaps', namespace, name));
  if (!found) throw new Failure(NO_PROBE_FILE, `namespace ${namespace} has no ConfigMap "${name}"`);
  const { data = {}, binaryData = {} } = found;
  if (Object.hasOwn(data, key)) return { csv: data[key] };
  // kubectl puts a file here when it is not UTF-8, as a spreadsheet's UTF-16 export is not.
  if (Object.hasOwn(binaryData, key)) return { csv: decodeText(Buffer.from(binaryData[key], 'base64')) };
  const keys = someOf(Object.keys({ ...data, ...binaryData }), 8) || 'none';
  throw new Failure(NO_PROBE_FILE, `ConfigMap "${name}" has no key "${key}"; it has ${keys}`);
}

/** The recorders' settings. A limit that stands at its default sinks to a lower ceiling, since nobody asked for it. */
export function recordingOf({ spec }: ProfileSession, ceilings: Ceilings): RecordingSpec {
  const recording = Object.fromEntries(
    Object.entries(spec).filter(([key]) => Object.hasOwn(recordingShape, key)),
  ) as RecordingSpec;
  const usual = recordingShape.limits.parse({});
  const limits = { ...spec.limits };
  const { bytesPerNode = usual.maxBytesPerNode, overheadPercent = Infinity } = ceilings;
  if (
    limits.maxBytesPerNode === usual.maxBytesPerNode &&
    sizeBytes(bytesPerNode) < sizeBytes(usual.maxBytesPerNode)
  )
    limits.maxBytesPerNode = bytesPerNode;
  if (limits.maxOverheadPercent === usual.maxOverheadPercent)
    limits.maxOverheadPercent = Math.min(usual.maxOverheadPercent, overheadPercent);
  return { ...recording, limits };
}

/** Makes the settings complete in themselves: a collector reads no ConfigMap. */
export async function withProbeFiles(
  kube: Kube,
  namespace: string,
  recording: RecordingSpec,
): Promise<RecordingSpec> {
  if (!recording.probes) return recording;
  const probes = [];
  let csvBytes = 0;
  for (const probe of recording.probes) {
    probes.push(await inlined(kube, namespace, probe));
    csvBytes += Buffer.byteLength(probes.at(-1)?.csv ?? '');
    if (csvBytes > MAX_CSV_BYTES) {
      throw new UsageError(`the probe files come to more than ${MAX_CSV_BYTES} bytes: split the session`);
    }
  }
  return { ...recording, probes };
}
