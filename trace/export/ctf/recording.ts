/** A perf.data file as CTF, with the event and field names of `perf data convert --to-ctf`. */
import { ABSENT, type PerfEvent } from '../../read/event.ts';
import { SAMPLE_CALLCHAIN } from '../../read/format.ts';
import type { PerfFile } from '../../read/perf-file.ts';
import type { Sample } from '../../read/sample.ts';
import type { Field } from '../../read/tracepoint.ts';
import { CtfWriter, declare, integerType } from './writer.ts';

const INTEGER_BYTES = [1, 2, 4, 8];
const ADDRESS = integerType(8, false, 16);

interface Column {
  declaration: string;
  write(writer: CtfWriter, sample: Sample): void;
}

function fixed(declaration: string, offset: number, sizeBytes: number): Column {
  return {
    declaration,
    write: (writer, { bytes, recordAt }) => writer.bytes(bytes.subarray(recordAt + offset), sizeBytes),
  };
}

function tracepointColumn(field: Field, name: string): Column | undefined {
  const { type, offset, sizeBytes, signed } = field;
  if (/^(__\w+_loc )?(const )?char ?\[/.test(type)) {
    return {
      declaration: declare('string', name),
      write: (writer, sample) => writer.text(field.text(sample)),
    };
  }
  // Arrays of varying length, such as a CPU mask.
  if (sizeBytes === 0 || /^__\w+_loc/.test(type)) return undefined;
  const length = /\[(\d+)\]$/.exec(type)?.[1];
  const eachBytes = INTEGER_BYTES.find((bytes) => bytes * Number(length ?? 1) === sizeBytes) ?? 1;
  const integer = integerType(eachBytes, signed, type.includes('*') ? 16 : 10);
  return {
    declaration: declare(integer, name, eachBytes === sizeBytes ? undefined : sizeBytes / eachBytes),
    write: (writer, { bytes, rawAt, rawBytes }) =>
      writer.bytes(bytes.subarray(rawAt + offset, rawAt + rawBytes), sizeBytes),
  };
}

function columnsOf(event: PerfEvent): Column[] {
  const columns: Column[] = [];
  if (event.ipAt !== ABSENT) columns.push(fixed(declare(ADDRESS, 'perf_ip'), event.ipAt, 8));
  if (event.pidAt !== ABSENT) {
    columns.push(fixed(declare(integerType(4, true), 'perf_tid'), event.pidAt + 4, 4));
    columns.push(fixed(declare(integerType(4, true), 'perf_pid'), event.pidAt, 4));
  }
  if (event.idAt !== ABSENT) columns.push(fixed(declare(integerType(8), 'perf_id'), event.idAt, 8));
  columns.push({
    declaration: declare(integerType(8), 'perf_period'),
    write: (writer, { period }) => writer.uint64(BigInt(period)),
  });
  if (event.has(SAMPLE_CALLCHAIN)) {
    const size = 'perf_callchain_size';
    columns.push({
      declaration: `${declare(integerType(4), size)} ${declare(ADDRESS, 'perf_callchain', size)}`,
      write(writer, { bytes, chainAt, chainLength }) {
        writer.int32(chainLength);
        writer.bytes(bytes.subarray(chainAt, chainAt + 8 * chainLength));
      },
    });
  }
  const taken = new Set(
    ['ip', 'tid', 'pid', 'id', 'period', 'callchain', 'callchain_size'].map((name) => `perf_${name}`),
  );
  for (const field of event.tracepoint?.fields.values() ?? []) {
    let name = field.name.replace(/\W/g, '_') || 'field';
    while (taken.has(name)) name += '_';
    taken.add(name);
    const column = tracepointColumn(field, name);
    if (column) columns.push(column);
  }
  return columns;
}

/** `zeroEpochNs` is the wall clock when the recording's clock read zero. By default the file tells it, if it can. */
export async function writeRecordingCtf(
  file: PerfFile,
  folder: string,
  { node, zeroEpochNs }: { node: string; zeroEpochNs?: bigint },
): Promise<void> {
  const { clock, kernel = '', machine = '' } = file.metadata;
  const columns = file.events.map(columnsOf);
  const writer = new CtfWriter(folder, {
    // Trace Compass chooses its kernel analyses, and the names that they look for, by domain and tracer_name.
    environment: {
      host: node,
      sysname: 'Linux',
      release: kernel,
      machine,
      domain: 'kernel',
      tracer_name: 'perf',
    },
    zeroEpochNs: zeroEpochNs ?? (clock ? clock.epochNs - clock.recordingNs : 0n),
    events: file.events.map(({ name, index }) => ({
      name,
      fields: columns[index].map(({ declaration }) => declaration),
    })),
  });
  await file.read({
    sample(sample) {
      const { event, view, recordAt } = sample;
      if (event.index >= columns.length) return;
      const timeNs = event.timeAt === ABSENT ? 0n : view.getBigInt64(recordAt + event.timeAt, true);
      writer.begin(event.index, timeNs, sample.cpu);
      for (const column of columns[event.index]) column.write(writer, sample);
      writer.end();
    },
  });
  writer.flush();
}
