/** The jobs that pass from the controller to the workers. Each can be made again from Kubernetes, and run twice. */
import { isIP } from 'node:net';
import { Redis, type RedisOptions } from 'ioredis';
import type { Service } from '../../contract/service/service.ts';
import { optionalSetting, urlSetting } from '../../contract/service/settings.ts';
import type { Problem } from '../../contract/spec/status.ts';

export const QUEUE = 'conversions';
/** The braces keep all keys in one slot of a Redis cluster. */
export const KEY_PREFIX = '{fleetprof}';

export interface SessionRef {
  namespace: string;
  name: string;
  uid: string;
}

export interface ConvertJob {
  kind: 'convert';
  session: SessionRef;
  node: string;
  /** How many nodes the session has. */
  sessionNodes?: number;
}

export interface MergeJob {
  kind: 'merge';
  session: SessionRef;
  nodes: string[];
  failed: Required<Problem>[];
  /** What only the controller knows, such as pods that were not running. */
  warnings: Problem[];
}

export type Job = ConvertJob | MergeJob;

/** A job that can never succeed completes with `error`. One that may succeed later throws, and is tried again. */
export interface Outcome {
  error?: Problem;
  warnings?: Problem[];
}

/** It starts with the session's uid. BullMQ allows no colon. */
export const jobId = (job: Job): string =>
  `${job.session.uid}_${job.kind === 'merge' ? 'merge' : `node_${job.node}`}`;

export const sessionUidOf = (id: string): string => id.split('_')[0];

export function connectRedis(service: Service, options: RedisOptions = {}): Redis {
  const url = urlSetting('REDIS_URL', ['redis', 'rediss']);
  // In the URL, since ioredis takes a URL with a user to mean an empty password, whatever the options say.
  url.password ||= encodeURIComponent(optionalSetting('REDIS_PASSWORD') ?? '');
  const isNamed = isIP(url.hostname.replace(/^\[|\]$/g, '')) === 0;
  const redis = new Redis(url.href, {
    // ioredis sends no server name, by which hosted services choose the certificate and the database.
    ...(url.protocol === 'rediss:' && isNamed && { tls: { servername: url.hostname } }),
    maxRetriesPerRequest: null,
    retryStrategy: (failures) => Math.min(failures * 200, 2000),
    ...options,
  });
  redis.on('error', (error) => service.log.warn({ error: error.message }, 'Redis cannot be reached'));
  service.onShutdown(() => redis.disconnect());
  return redis;
}
