import { NO_ENTRIES } from '../session/steps.ts';
import {
  checkSize,
  closedBecause,
  play,
  type Batch,
  type DropReason,
  type Operation,
  type Outcome,
  type Played,
} from './batch.ts';
import type { Context } from '../engine/context.ts';
import { afterLogin, create, insert } from './create.ts';
import { isFenced } from '../endings/end-all.ts';
import { hasData, newHead, replacedMarker } from '../record/heads.ts';
import type { Held } from './open.ts';
import type { SessionRecord } from '../record/format.ts';
import type { Attempt } from '../write/stamps.ts';
import type { Token } from '../record/token.ts';
import { nextRank } from '../endings/users.ts';
import type { Job } from '../write/writer.ts';

/**
 * Moves a session to a new id, in two writes. The successor is stored first, while nobody has its
 * token. Then one conditional write turns the old record into a marker that names it, and that is
 * the moment of renewal: a write before it is carried over, and an ending after it follows the name.
 */
export class Renew implements Operation, Job {
  doubt: Attempt | undefined;
  readonly #context: Context;
  readonly #held: Held;
  readonly #batch: Batch;
  readonly #mint: () => Token;
  #rank: number | undefined;
  #successor: Held | undefined;
  /** What the last call of `change` found. `empty`: there is nothing to carry over. */
  #effect: { dropped?: DropReason; played?: Played; empty?: boolean } = {};

  constructor(context: Context, held: Held, batch: Batch, mint: () => Token) {
    this.#context = context;
    this.#held = held;
    this.#batch = batch;
    this.#mint = mint;
  }

  get inDoubt(): boolean {
    return this.doubt !== undefined;
  }

  async run(): Promise<Outcome> {
    const context = this.#context;
    const { user } = this.#batch.renewal!;
    const previousId = this.#held.token.id;
    if (user !== undefined) this.#rank ??= await nextRank(context, user);
    try {
      await context.writer.write(previousId, this.#held, this);
    } catch (error) {
      // Not waited for: the store may be what failed.
      if (!this.inDoubt) void this.#withdraw();
      throw error;
    }

    const { dropped, played, empty } = this.#effect;
    if (dropped !== undefined || empty) await this.#withdraw();
    if (dropped !== undefined) {
      if (user === undefined) return { dropped };
      const outcome = await create(context, { ...this.#batch, afresh: true }, this.#mint);
      return { ...outcome, afresh: true };
    }
    if (empty) {
      context.events.emit('ended', { id: previousId, userId: undefined, reason: 'emptied' });
      return { held: null, send: null };
    }
    const held = this.#successor!;
    const who = { id: held.token.id, userId: held.record.head.user };
    for (const conflict of played!.conflicts) {
      context.events.emit('conflict', { ...who, reason: 'same-value', ...conflict });
    }
    context.events.emit('renewed', {
      ...who,
      previousId,
      reason: user === undefined ? 'renew' : 'login',
    });
    await afterLogin(context, who.id, user);
    return { held, send: held.token };
  }

  async change(current: SessionRecord | undefined): Promise<SessionRecord | undefined> {
    const { config } = this.#context;
    const batch = this.#batch;
    const now = config.now();
    const dropped = closedBecause(config, current?.head, now);
    if (current === undefined || dropped !== undefined) {
      this.#effect = { dropped: dropped! };
      return undefined;
    }

    const previous = batch.renewal!.fresh ? undefined : current;
    const stored = previous?.models ?? NO_ENTRIES;
    const played = play(config, batch.steps, stored, batch.afresh);
    const born = newHead(config, batch, previous?.head, now);
    // Evictions rely on a session only ever moving up in its user's order, whatever the clocks say.
    const seen = Math.max(now, previous?.head.seen ?? now);
    const rank = this.#rank ?? (born.rank && born.rank + 1);
    const head = { ...born, seen, rank, from: this.#held.token.id };
    const content = { head, models: played.models };
    if (!hasData(content)) {
      this.#effect = { empty: true };
      return replacedMarker(current, undefined, now);
    }
    if (played.models !== stored)
      checkSize(config, { ...content, hash: current.hash }, stored, batch.steps);

    const { token } = await this.#place(content);
    // In this order: a clear that starts after this look finds the successor too.
    if (await isFenced(this.#context, current.head)) {
      // The clear may fail before it gets here, and the old token has to be dead all the same.
      this.#effect = { dropped: 'ended' };
      return replacedMarker(current, undefined, config.now());
    }
    this.#effect = { played };
    return replacedMarker(current, token.id, config.now());
  }

  /** After a conflict the successor keeps its id, which the handler may have seen, if it can. */
  async #place(content: Omit<SessionRecord, 'hash'>): Promise<Held> {
    const { records, revisions } = this.#context;
    if (this.#successor !== undefined) {
      const { token, revision: expected } = this.#successor;
      const record = { ...content, hash: token.hash };
      const revision = revisions.next();
      const done = await records.replace(token.id, expected, record, revision);
      if (done || (await records.read(token.id))?.revision === revision) {
        return (this.#successor = { token, record, revision });
      }
      await this.#withdraw();
    }
    const token = this.#mint();
    return (this.#successor = await insert(this.#context, token, { ...content, hash: token.hash }));
  }

  /** A successor that is left behind is only clutter, since nobody has its token. */
  async #withdraw(): Promise<void> {
    const id = this.#successor?.token.id;
    this.#successor = undefined;
    if (id !== undefined) await this.#context.records.delete(id).catch(() => {});
  }
}
