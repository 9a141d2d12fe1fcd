/** A schedule's sessions: making them, and making room for them. */
import { type Kube, ignoring } from '../../contract/kube/client.ts';
import {
  type KubeObject,
  type ProfileSession,
  resourcePath,
  sessionPath,
} from '../../contract/kube/objects.ts';
import type { ScheduleSpec, ScheduleStatus } from '../../contract/spec/schedule.ts';
import type { Target } from '../../contract/spec/target.ts';
import { API_VERSION, GROUP } from '../../contract/spec/version.ts';

export interface ProfileSchedule extends KubeObject {
  spec: ScheduleSpec;
  status?: ScheduleStatus;
}

/** Its value is the schedule's uid: a name can be too long for a label. */
export const SCHEDULE_LABEL = `${GROUP}/schedule`;

export const schedulePath = (namespace?: string, name?: string): string =>
  resourcePath(API_VERSION, 'profileschedules', namespace, name);

export const isRecording = ({ status, spec }: ProfileSession): boolean =>
  !spec.stop && (status === undefined || status.phase === 'Pending' || status.phase === 'Recording');

/** From the API server, not a cache: a decision must see the session that the last one made. */
export function sessionsOf(kube: Kube, { metadata }: ProfileSchedule): Promise<ProfileSession[]> {
  const labelSelector = `${SCHEDULE_LABEL}=${metadata.uid}`;
  return Array.fromAsync(kube.list<ProfileSession>(sessionPath(metadata.namespace), { labelSelector }));
}

export interface NewSession {
  /** The same for the same occasion, so that acting on it twice makes one session. */
  suffix: string;
  target?: Target;
  cause: string;
}

export const sessionName = ({ metadata }: ProfileSchedule, suffix: string): string =>
  `${metadata.name.slice(0, 200).replace(/\W+$/, '')}-${suffix}`;

/** Under the policy Replace, it first stops those that record. */
export async function startSession(
  kube: Kube,
  schedule: ProfileSchedule,
  others: ProfileSession[],
  wanted: NewSession,
): Promise<string> {
  const { namespace, name, uid } = schedule.metadata;
  const { template, concurrencyPolicy } = schedule.spec;
  const metadata = {
    name: sessionName(schedule, wanted.suffix),
    labels: { ...template.labels, [SCHEDULE_LABEL]: uid },
    annotations: { [`${GROUP}/cause`]: wanted.cause },
    ownerReferences: [{ apiVersion: API_VERSION, kind: 'ProfileSchedule', name, uid, controller: true }],
  };
  for (const other of concurrencyPolicy === 'Replace' ? others.filter(isRecording) : []) {
    if (other.metadata.name === metadata.name) continue;
    await kube
      .patch(sessionPath(namespace, other.metadata.name), { spec: { stop: true } })
      .catch(ignoring(404));
  }
  const spec = { ...template.spec, target: wanted.target ?? template.spec.target };
  await kube
    .create(sessionPath(namespace), { apiVersion: API_VERSION, kind: 'ProfileSession', metadata, spec })
    .catch(ignoring(409));
  return metadata.name;
}
