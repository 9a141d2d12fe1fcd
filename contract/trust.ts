import { Failure } from './errors.ts';
import { listSetting } from './service/settings.ts';

/** The namespaces whose sessions may see beyond their own pods. */
export const trustedNamespaces = (): string[] => listSetting('TRUSTED_NAMESPACES');

interface Powers {
  target: { wholeNode?: boolean };
  tracepoints?: unknown[];
}

/** Both the controller and the collector ask. Kernel probes are refused where probe rows are read, on the node. */
export function checkTrust({ target, tracepoints }: Powers, namespace: string, trusted: string[]): void {
  const wanted = { 'target.wholeNode': target.wholeNode, tracepoints: tracepoints?.length };
  const [field] = Object.entries(wanted).find(([, isWanted]) => isWanted) ?? [];
  if (field === undefined || trusted.includes(namespace)) return;
  throw new Failure(
    'NotTrusted',
    `${field} is not allowed in namespace ${namespace}: leave it out, or use one of the chart's trustedNamespaces`,
  );
}
