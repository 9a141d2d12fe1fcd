import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { WORKLOADS, compile } from './compile.js';
import { ROOT } from './run.js';

/** The tracer's part of a manifest in examples/tracers, with its script read, and with no CPU samples. */
export function tracerOf(name) {
  const text = readFileSync(join(ROOT, `examples/tracers/${name}.yaml`), 'utf8');
  const documents = parseAllDocuments(text).map((each) => each.toJS());
  const tool = name.split('-')[0];
  const settings = documents.at(-1).spec[tool];
  const inlined = settings.configMap ? { script: documents[0].data[settings.configMap.key] } : settings;
  return { cpu: { enabled: false }, [tool]: inlined };
}

export const compileShop = () =>
  compile('lttng/shop.c', ['-I', join(WORKLOADS, 'lttng'), '-llttng-ust', '-ldl']);

/** `{key: value}` of one of bpftrace's maps. */
export const valuesOf = ({ maps }, name) =>
  Object.fromEntries(maps.find((map) => map.name === name).rows.map(({ key, value }) => [key, value]));
