import type { RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';
import { Kube } from '../../contract/kube/client.ts';
import { UsageError } from '../../contract/errors.ts';

/** Finds the cluster as kubectl does: by KUBECONFIG, ~/.kube/config or the pod's service account. */
export function connect(context?: string): Kube {
  const config = new KubeConfig();
  config.loadFromDefault();
  if (context) config.setCurrentContext(context);
  const cluster = config.getCurrentCluster();
  if (!cluster)
    throw new UsageError(`the kubeconfig has no cluster for context "${config.getCurrentContext()}"`);
  return new Kube({
    server: cluster.server,
    async options() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      // client-node makes an agent, and so a TLS handshake, for each request; Node's own keeps connections.
      if (!cluster.proxyUrl) delete options.agent;
      return options;
    },
  });
}
