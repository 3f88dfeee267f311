import { randomBytes } from 'node:crypto';
import type { Config } from '../contract/config.ts';
import { termsOf } from '../record/expiry.ts';
import { amended, type Head, type Write } from '../record/head.ts';

/*
 * A write may have been applied although its answer was "no" (the driver sent it twice) or never
 * came. So each write leaves its revision in the record, where its writer can look for it. A
 * process writes to one session one write at a time, so its last revision is all that it needs.
 */

const WRITER_LENGTH = 12;
const REMEMBER_FOR = 30_000;
const MOST_WRITERS = 64;

/** No revision of release 1.0 or 1.1 ends in this. */
const ENDING = 'Z';

/** A write that was sent. */
export interface Attempt {
  readonly write: Write;
  /** The revision that it was conditional on. */
  readonly expected: string;
  /** How many writes the record had forgotten by then. */
  readonly forgotten: number;
}

export class Revisions {
  #writer: string | undefined;
  #count = 0;

  next(): string {
    this.#writer ??= randomBytes((WRITER_LENGTH * 3) / 4).toString('base64url');
    return this.#writer + (this.#count++).toString(36) + ENDING;
  }

  /** Takes a new name, so that no later write covers the trace of one that is in doubt. */
  restart(): void {
    this.#writer = undefined;
  }
}

export function isFromEarlierRelease(revision: string): boolean {
  return !revision.endsWith(ENDING);
}

/** The head as a write leaves it: with its trace, and with the terms that hold now. */
export function stamp(config: Config, head: Head, write: Write): Head {
  const [revision, now] = write;
  const writer = revision.slice(0, WRITER_LENGTH);
  const writes = [write];
  let { forgotten } = head;
  for (const other of head.writes ?? []) {
    if (other[0].startsWith(writer)) continue;
    if (writes.length < MOST_WRITERS && now - other[1] < REMEMBER_FOR) writes.push(other);
    else forgotten = [(forgotten?.[0] ?? 0) + 1, Math.max(forgotten?.[1] ?? other[1], other[1])];
  }
  return amended(head, { writes, forgotten, terms: head.terms && termsOf(config, head.terms) });
}

/**
 * Whether the write was applied, or `undefined` if the record may have forgotten it. The times
 * compared are both the writer's own, so clocks that disagree cannot make this wrong.
 */
export function wasApplied({ write, forgotten }: Attempt, head: Head): boolean | undefined {
  const writer = write[0].slice(0, WRITER_LENGTH);
  const last = head.writes?.find(([revision]) => revision.startsWith(writer));
  if (last !== undefined) return last[0] === write[0];
  const [count, latest] = head.forgotten ?? [0, 0];
  return count !== forgotten && latest >= write[1] ? undefined : false;
}
