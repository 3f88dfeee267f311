import {
  checkSize,
  closedBecause,
  headersSent,
  play,
  type Batch,
  type DropReason,
  type Operation,
  type Outcome,
  type Played,
} from './batch.ts';
import type { Context } from '../engine/context.ts';
import { hasData } from '../record/heads.ts';
import type { Held } from './open.ts';
import { amended, type SessionRecord } from '../record/format.ts';
import { latestToken, rotate, type RotationReason } from '../record/rotation.ts';
import type { Attempt } from '../write/stamps.ts';
import { upkeep } from '../record/upkeep.ts';
import type { Job } from '../write/writer.ts';

/** What the last call of `change` found, which is the one that was stored. */
interface Effect {
  readonly dropped?: DropReason;
  readonly played?: Played;
  readonly rotated?: RotationReason | undefined;
  readonly emptied?: boolean;
  /** The cookie was expired meanwhile, by the request that emptied the session. */
  readonly resend?: boolean;
}

/** Applies a batch to the record that the request holds, under the same id. */
export class Change implements Operation, Job {
  doubt: Attempt | undefined;
  readonly #context: Context;
  readonly #held: Held;
  readonly #batch: Batch;
  #effect: Effect = {};

  constructor(context: Context, held: Held, batch: Batch) {
    this.#context = context;
    this.#held = held;
    this.#batch = batch;
  }

  get inDoubt(): boolean {
    return this.doubt !== undefined;
  }

  async run(): Promise<Outcome> {
    const { writer, events } = this.#context;
    const { token } = this.#held;
    const latest = await writer.write(token.id, this.#held, this);
    const { dropped, played, rotated, emptied, resend } = this.#effect;
    if (dropped !== undefined) return { dropped };

    const { record, revision } = latest as Omit<Held, 'token'>;
    const { id } = token;
    const userId = record.head.user;
    for (const conflict of played!.conflicts) {
      events.emit('conflict', { id, userId, reason: 'same-value', ...conflict });
    }
    if (rotated !== undefined) events.emit('rotated', { id, userId, reason: rotated });
    if (emptied) events.emit('ended', { id, userId, reason: 'emptied' });

    // A write stored along with this one may have renewed, emptied or refilled the session.
    const { state } = record.head;
    const next = state === undefined ? latestToken(record, token) : undefined;
    const changed = resend || (this.#batch.upkeep && next !== token);
    return {
      held: state === 'replaced' ? undefined : { token, record, revision },
      send: emptied && state === 'emptied' ? null : changed ? next : undefined,
      result: played!.result,
    };
  }

  change(current: SessionRecord | undefined): SessionRecord | undefined {
    const { config } = this.#context;
    const batch = this.#batch;
    const { token } = this.#held;
    const now = config.now();
    const dropped = closedBecause(config, current?.head, now);
    if (current === undefined || dropped !== undefined) {
      this.#effect = { dropped: dropped! };
      return undefined;
    }

    const { head } = current;
    const played = play(config, batch.steps, current.models, batch.afresh);
    const keep = head.keep || batch.keep || undefined;
    const wrote = played.models !== current.models || keep !== head.keep;
    let record = current;
    this.#effect = { played };
    if (wrote) {
      const seen = batch.passive ? head.seen : Math.max(head.seen, now);
      record = { hash: current.hash, head: amended(head, { seen, keep }), models: played.models };
      if (!hasData(record)) {
        this.#effect = { played, emptied: true };
        return { ...record, head: { ...head, state: 'emptied', seen: now } };
      }
      checkSize(config, record, current.models, batch.steps);
    }

    if (head.state === 'emptied') {
      if (!wrote) return undefined;
      const revivals = (head.revivals ?? 0) + 1;
      record = { ...record, head: { ...record.head, state: undefined, seen: now, revivals } };
    }
    const before = this.#held.record.head;
    const resend =
      wrote && (record.head.revivals !== before.revivals || before.state === 'emptied');
    if (resend && batch.sent) throw headersSent();
    if (resend && latestToken(record, token) === undefined)
      record = rotate(config, record, token, now);

    const kept = batch.upkeep ? upkeep(config, batch, record, token, now) : { record };
    this.#effect = { played, resend, rotated: kept.rotated };
    return kept.record === current ? undefined : kept.record;
  }
}
