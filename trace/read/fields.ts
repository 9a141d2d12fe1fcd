import { Failure } from '../../contract/errors.ts';
import type { PerfEvent } from './event.ts';
import type { Field } from './tracepoint.ts';

/** A field that an analysis cannot do without. */
export function fieldOf(event: PerfEvent, name: string): Field {
  const field = event.tracepoint?.fields.get(name);
  if (field) return field;
  const cause = event.tracepoint
    ? `has no field ${name} on this kernel`
    : 'is not described, since perf did not finish its file';
  throw new Failure('UnreadableRecording', `the event ${event.name} ${cause}`);
}

/** The event of this name, which the file must have. */
export function eventNamed(events: PerfEvent[], name: string): PerfEvent {
  const event = events.find((each) => each.name === name);
  if (event) return event;
  throw new Failure(
    'UnreadableRecording',
    `a recording lacks the event ${name}, since perf did not finish its file`,
  );
}
