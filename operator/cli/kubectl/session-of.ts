/** From the flags of `record` to a manifest that holds only what they said. */
import { z } from 'zod';
import { UsageError } from '../../../contract/errors.ts';
import type { ProbeSpec } from '../../../contract/spec/probes.ts';
import { API_VERSION, sessionSpecSchema } from '../../../contract/spec/session.ts';
import type { LabelSelector, Target } from '../../../contract/spec/target.ts';
import { readTextFile } from '../text-file.ts';
import { RECORDER_FLAGS } from './flags.ts';

export interface RecordFlags extends Partial<Record<keyof typeof RECORDER_FLAGS, boolean>> {
  selector?: string;
  container?: string;
  process?: string;
  maxNodes?: string;
  for?: string;
  frequency?: string;
  maxOverhead?: string;
  probe?: string[];
  probeSet?: string[];
  probeFile?: string[];
  name?: string;
  namespace?: string;
}

const WORKLOADS: [RegExp, string][] = [
  [/^(deploy|deployments?)$/, 'deployment'],
  [/^(sts|statefulsets?)$/, 'statefulset'],
  [/^(ds|daemonsets?)$/, 'daemonset'],
  [/^(rs|replicasets?)$/, 'replicaset'],
  [/^jobs?$/, 'job'],
];

/** `TYPE/NAME` as kubectl takes it. A bare name is a pod's. */
export function parseResource(resource: string): { kind: string; name: string } {
  const [name, type = 'pod'] = resource.split('/').reverse();
  const kinds = [...WORKLOADS, [/^(po|pods?)$/, 'pod'], [/^(no|nodes?)$/, 'node']] as [RegExp, string][];
  const kind = kinds.find(([pattern]) =>
    pattern.test(type.toLowerCase().replace(/\.(apps|batch)$/, '')),
  )?.[1];
  if (kind === undefined || name === '') {
    throw new UsageError(
      `${resource}: expected TYPE/NAME, with TYPE one of ${kinds.map(([, each]) => each).join(', ')}`,
    );
  }
  return { kind, name };
}

function parseSelector(text: string): LabelSelector {
  const matchExpressions = text.split(/,(?![^(]*\))/).map((term) => {
    const match = /^\s*(!?)([-./\w]+)\s*(?:(==?|!=)\s*([-.\w]*)|\s(in|notin)\s*\(([^)]*)\))?\s*$/.exec(term);
    if (!match) throw new UsageError(`--selector: cannot read "${term}"`);
    const [, not, key, sign, value, word, list] = match;
    if (!sign && !word) return { key, operator: not ? ('DoesNotExist' as const) : ('Exists' as const) };
    const values = sign ? [value] : list.split(',').map((each) => each.trim());
    return {
      key,
      operator: sign === '!=' || word === 'notin' ? ('NotIn' as const) : ('In' as const),
      values,
    };
  });
  if (!matchExpressions.every(({ operator, values }) => operator === 'In' && values?.length === 1))
    return { matchExpressions };
  return {
    matchLabels: Object.fromEntries(matchExpressions.map(({ key, values }) => [key, values?.[0] ?? ''])),
  };
}

function targetOf(resource: string | undefined, selector: string | undefined): Target {
  if ((resource === undefined) === (selector === undefined)) {
    throw new UsageError('name what to record, as in deploy/checkout, or give --selector; not both');
  }
  if (resource === undefined) return { podSelector: parseSelector(selector as string) };
  const { kind, name } = parseResource(resource);
  if (kind === 'node') return { wholeNode: true, nodeNames: [name] };
  return kind === 'pod' ? { podNames: [name] } : { workload: `${kind}/${name}` };
}

function probeOf(text: string): ProbeSpec {
  const colon = text.indexOf(':');
  if (colon <= 0)
    throw new UsageError(`--probe ${text}: expected BINARY:PATTERN, as in 'libssl.so:^SSL_read$'`);
  return { binary: text.slice(0, colon), symbol: text.slice(colon + 1) };
}

export function sessionOf(resource: string | undefined, flags: RecordFlags): object {
  const number = (text: string | undefined): number | undefined =>
    text === undefined ? undefined : Number(text.replace(/%$/, ''));
  const probes = [
    ...(flags.probe ?? []).map(probeOf),
    ...(flags.probeSet ?? []).map((set) => ({ set })),
    ...(flags.probeFile ?? []).map((file) => ({ csv: readTextFile(file) })),
  ];
  const recorders = Object.entries(RECORDER_FLAGS).filter(
    ([flag]) => flags[flag as keyof typeof RECORDER_FLAGS],
  );
  const { container, process } = flags;
  const spec = {
    duration: flags.for,
    target: { ...targetOf(resource, flags.selector), container, process, maxNodes: number(flags.maxNodes) },
    cpu: flags.frequency && { frequency: number(flags.frequency) },
    probes: probes.length > 0 ? probes : undefined,
    ...Object.fromEntries(recorders.map(([, { key }]) => [key, {}])),
    limits: flags.maxOverhead && { maxOverheadPercent: number(flags.maxOverhead) },
  };
  const [issue] = sessionSpecSchema.safeParse(spec).error?.issues ?? [];
  if (issue) throw new UsageError(`spec.${z.core.toDotPath(issue.path)}: ${issue.message}`);

  const stem =
    resource === undefined ? 'pods' : parseResource(resource).name.slice(0, 50).replace(/\W+$/, '');
  const metadata = {
    ...(flags.name ? { name: flags.name } : { generateName: `${stem}-` }),
    namespace: flags.namespace,
  };
  return JSON.parse(
    JSON.stringify({ apiVersion: API_VERSION, kind: 'ProfileSession', metadata, spec }),
  ) as object;
}
