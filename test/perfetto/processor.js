/** Perfetto's trace processor in a worker, spoken to in its TraceProcessorRpc protocol. */
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { which } from '../support/needs.js';

const [APPEND, FINALIZE, QUERY] = [1, 2, 3];
const [MESSAGE, REQUEST, TRACE_DATA, QUERY_ARGS, SQL] = [1, 2, 101, 103, 1];

const varint = (value) => (value < 128 ? [value] : [(value & 127) | 128, ...varint(value >> 7)]);
const field = (id, bytes) =>
  Buffer.concat([Buffer.from([...varint(id * 8 + 2), ...varint(bytes.length)]), bytes]);
const request = (method, ...fields) =>
  field(MESSAGE, Buffer.concat([Buffer.from([REQUEST * 8, method]), ...fields]));

/** Returns `rows(columns, from)`, which answers with an array for each row. */
export async function loadInPerfetto(t, json) {
  const browser = await chromium.launch({ executablePath: which('chromium') });
  t.after(() => browser.close());
  const page = await browser.newPage();
  await page.context().route('**', (route) => {
    const name = new URL(route.request().url()).pathname;
    return route.fulfill(
      name === '/' ? { contentType: 'text/html' } : { path: join(process.env.PERFETTO, name) },
    );
  });
  await page.goto('http://localhost/');
  const port = await page.evaluateHandle(() => {
    const { port1, port2 } = new MessageChannel();
    new globalThis.Worker('engine_bundle.js').postMessage(port1, [port1]);
    return port2;
  });
  const call = (bytes) =>
    port.evaluate(
      (port, base64) =>
        new Promise((resolve) => {
          port.onmessage = ({ data }) => resolve(new TextDecoder().decode(data));
          port.postMessage(Uint8Array.from(atob(base64), (character) => character.charCodeAt(0)));
        }),
      bytes.toString('base64'),
    );
  await call(request(APPEND, field(TRACE_DATA, Buffer.from(json))));
  await call(request(FINALIZE));
  return async (columns, from) => {
    const sql = `select char(2) || 'rows' || json_group_array(json_array(${columns})) as answer from ${from}`;
    const reply = await call(request(QUERY, field(QUERY_ARGS, field(SQL, Buffer.from(sql)))));
    const at = reply.indexOf('\x02rows');
    if (at < 0) throw new Error(reply);
    return JSON.parse(reply.slice(at + '\x02rows'.length, reply.indexOf('\0', at)));
  };
}
