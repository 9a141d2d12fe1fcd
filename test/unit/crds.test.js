import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { crdFiles } from '../../operator/kube/crds.ts';
import { ROOT } from '../support/run.js';

for (const folder of ['crds', 'charts/fleetprof/crds']) {
  test(`${folder} is what the schemas give`, () => {
    assert.deepEqual(readdirSync(join(ROOT, folder)).sort(), [...crdFiles().keys()].sort());
    for (const [name, text] of crdFiles()) {
      assert.ok(readFileSync(join(ROOT, folder, name), 'utf8') === text, `${name} is stale: npm run crds`);
    }
  });
}

function* undescribed(schema, path) {
  for (const [name, field] of Object.entries((schema.items ?? schema).properties ?? {})) {
    if (!field.description) yield `${path}.${name}`;
    yield* undescribed(field, `${path}.${name}`);
  }
}

test('kubectl explain has words for every field', () => {
  for (const text of crdFiles().values()) {
    const { spec, status } = parse(text).spec.versions[0].schema.openAPIV3Schema.properties;
    assert.deepEqual([...undescribed(spec, 'spec'), ...undescribed(status, 'status')], []);
  }
});
