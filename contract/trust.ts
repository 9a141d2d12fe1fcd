import { Failure } from './errors.ts';
import { listSetting } from './service/settings.ts';

/** The namespaces whose sessions may see beyond their own pods. */
export const trustedNamespaces = (): string[] => listSetting('TRUSTED_NAMESPACES');

/** Both the controller and the collector ask. Kernel probes are refused where probe rows are read, on the node. */
export function checkTrust(target: { wholeNode?: boolean }, namespace: string, trusted: string[]): void {
  if (target.wholeNode && !trusted.includes(namespace)) {
    throw new Failure(
      'NotTrusted',
      `target.wholeNode is not allowed in namespace ${namespace}: choose pods, or use one of the chart's trustedNamespaces`,
    );
  }
}
