/** Reads a ProfileSession manifest as the API server would, with the same defaults and the same refusals. */
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Document, LineCounter, isMap, isNode, parseAllDocuments } from 'yaml';
import { z } from 'zod';
import { UsageError, messageOf } from '../../contract/errors.ts';
import { API_VERSION, type SessionSpec, sessionSpecSchema } from '../../contract/spec/session.ts';
import { checkedScript } from '../../contract/spec/tracers.ts';
import { decodeText } from '../../contract/text.ts';
import { SCRIPTED } from '../../contract/tracers.ts';
import { readTextFile } from './text-file.ts';

const sessionSchema = z.strictObject({
  apiVersion: z.literal(API_VERSION, `must be ${API_VERSION}`),
  kind: z.string(),
  metadata: z.unknown().optional(),
  // A command can take the target's place.
  spec: sessionSpecSchema.extend({ target: sessionSpecSchema.shape.target.prefault({}) }).prefault({}),
  status: z.unknown().optional(),
});

const texts = z.record(z.string(), z.string()).optional();
const configMapSchema = z.object({
  kind: z.literal('ConfigMap'),
  metadata: z.object({ name: z.string() }),
  data: texts,
  binaryData: texts,
});

/** Kubernetes drops a key whose value is null. */
function contentOf(document: Document, file: string): unknown {
  try {
    return document.toJS({ reviver: (_, value: unknown) => value ?? undefined });
  } catch (error) {
    throw new UsageError(`${file}: ${messageOf(error)}`);
  }
}

function describe(issue: z.core.$ZodIssue, document: Document, lines: LineCounter, file: string): string[] {
  const unknown = issue.code === 'unrecognized_keys' ? issue.keys : undefined;
  return (unknown?.map((key) => [...issue.path, key]) ?? [issue.path]).map((path) => {
    const node = path.map((_, up) => document.getIn(path.slice(0, path.length - up), true)).find(isNode);
    const line = node?.range ? ` line ${lines.linePos(node.range[0]).line}` : '';
    return `${file}${line}: ${z.core.toDotPath(path)}: ${unknown ? 'unknown field' : issue.message}`;
  });
}

/** Without a cluster, a ConfigMap is a document of the same file, or else its key is a file beside the manifest. */
function textOf({ name, key }: { name: string; key: string }, others: unknown[], file: string): string {
  const configMap = others
    .map((each) => configMapSchema.safeParse(each).data)
    .find((each) => each?.metadata.name === name);
  const binary = configMap?.binaryData?.[key];
  const text = binary === undefined ? configMap?.data?.[key] : decodeText(Buffer.from(binary, 'base64'));
  if (text !== undefined) return text;
  const beside = join(dirname(file), key);
  if (existsSync(beside)) return readTextFile(beside);
  throw new UsageError(
    `${file}: the spec names the ConfigMap ${name}: add it to this file, or save its ${key} as ${beside}`,
  );
}

export function readManifest(file: string): SessionSpec {
  const lines = new LineCounter();
  const documents = parseAllDocuments(readTextFile(file), { lineCounter: lines, merge: true });
  const [syntaxError] = documents.flatMap(({ errors }) => errors);
  if (syntaxError) throw new UsageError(`${file} is not YAML: ${syntaxError.message.split(':\n')[0]}`);
  const sessions = documents.filter((each) => isMap(each.contents) && each.get('kind') === 'ProfileSession');
  if (sessions.length !== 1) {
    throw new UsageError(
      `${file} must hold one document with kind: ProfileSession, and has ${sessions.length}`,
    );
  }

  const parsed = sessionSchema.safeParse(contentOf(sessions[0], file));
  if (!parsed.success) {
    throw new UsageError(
      parsed.error.issues.flatMap((issue) => describe(issue, sessions[0], lines, file)).join('\n'),
    );
  }
  const { spec } = parsed.data;
  const others = documents.map((document) => contentOf(document, file));
  for (const tool of SCRIPTED) {
    const configMap = spec[tool]?.configMap;
    if (configMap) spec[tool] = checkedScript(tool, textOf(configMap, others, file));
  }
  const probes = spec.probes?.map((probe) =>
    probe.configMap ? { csv: textOf(probe.configMap, others, file) } : probe,
  );
  return { ...spec, probes };
}
