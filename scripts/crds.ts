/** Writes the CRDs from the schemas in contract/spec. The chart gets copies, since Helm packages only its own folder. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../contract/package-root.ts';
import { crdFiles } from '../operator/kube/crds.ts';

for (const folder of ['crds', 'charts/fleetprof/crds']) {
  mkdirSync(join(PACKAGE_ROOT, folder), { recursive: true });
  for (const [name, text] of crdFiles()) writeFileSync(join(PACKAGE_ROOT, folder, name), text);
}
