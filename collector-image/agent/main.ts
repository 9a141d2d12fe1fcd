import { ceilingsFromSettings } from '../../contract/ceilings.ts';
import { connectInCluster } from '../../contract/kube/client.ts';
import { type Service, runService } from '../../contract/service/service.ts';
import { setting, urlSetting } from '../../contract/service/settings.ts';
import { trustedNamespaces } from '../../contract/trust.ts';
import { Admission } from './admission.ts';
import { Agent } from './agent.ts';
import { reportKernel } from './report.ts';

async function start(service: Service): Promise<void> {
  const node = setting('NODE_NAME');
  const surroundings = {
    node,
    log: service.log.child({ node }),
    scratch: setting('SCRATCH', '/scratch'),
    trustedNamespaces: trustedNamespaces(),
    admission: new Admission(trustedNamespaces(), ceilingsFromSettings()),
    controllerUrl: urlSetting('CONTROLLER_URL').href,
    tokenFile: setting('TOKEN_FILE', '/var/run/secrets/fleetprof/token'),
    kube: await connectInCluster(),
  };
  const agent = new Agent(surroundings, service.metrics);
  service.onShutdown(() => agent.stop());
  await agent.start();
  await reportKernel(service);
}

export const main = (): Promise<void> => runService('collector', start);
