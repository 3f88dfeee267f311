import type { Context } from './context.ts';
import { SessionError } from '../base/errors.ts';
import { NO_ENTRIES } from '../changes/steps.ts';
import type { SessionRecord } from '../record/format.ts';
import { hasLabels, labelsOf, withLabels } from '../record/labels.ts';
import type { Token } from '../record/token.ts';
import { isStoreFault, isTimeout } from './faults.ts';

/** A stored session that a request has a token for, as the request last saw it. */
export interface Held {
  readonly token: Token;
  readonly record: SessionRecord;
  readonly revision: string;
}

/** A record under a new id. Nobody has its token yet, so it can still be rewritten or withdrawn. */
export class NewRecord {
  readonly #context: Context;
  readonly #mint: () => Token;
  #held: Held | undefined;

  constructor(context: Context, mint: () => Token) {
    this.#context = context;
    this.#mint = mint;
  }

  get held(): Held | undefined {
    return this.#held;
  }

  /** A second call keeps the id if it can, since the handler may have seen it. */
  async store({ head, models }: SessionRecord): Promise<Held> {
    const { records, revisions, index } = this.#context;
    const earlier = this.#held;
    const token = earlier?.token ?? this.#mint();
    const plain = { hash: token.hash, head, models };
    const record = hasLabels(models) ? index.ahead(plain) : plain;
    const revision = revisions.next();
    let fault: unknown;
    const sent = earlier
      ? records.replace(token.id, earlier.revision, record, revision)
      : records.create(token.id, record, revision);
    const done = await sent.catch((error: unknown) => {
      if (isTimeout(error)) throw error;
      fault = error;
    });
    // The answer may have been lost, or have been that to a second copy of the command.
    if (done || (await records.read(token.id))?.revision === revision) {
      this.#held = { token, record, revision };
      await this.#index(this.#held, earlier);
      return this.#held;
    }
    if (fault !== undefined) throw fault;
    if (earlier === undefined) {
      throw new SessionError(
        'STORE_FAILED',
        'The session store refused a new id: it was revoked at once, or entropy repeats itself',
      );
    }
    await this.withdraw();
    return this.store(record);
  }

  /** If this fails, the record is only clutter. */
  async withdraw(): Promise<void> {
    const held = this.#held;
    this.#held = undefined;
    if (held === undefined) return;
    const { records, index } = this.#context;
    await records.delete(held.token.id).then(
      () => index.remove(held.token.id, held.record),
      () => {},
    );
  }

  /** Gives nothing to wait for if the store itself is what failed. */
  withdrawAfter(error: unknown): Promise<void> | undefined {
    const withdrawn = this.#context.track(() => this.withdraw());
    return isStoreFault(error) ? undefined : withdrawn;
  }

  /** The record comes first, so that a `revokeAll` which removes an entry can find the session. */
  async #index({ token, record }: Held, earlier: Held | undefined): Promise<void> {
    const { index } = this.#context;
    if (earlier !== undefined) {
      const labels = labelsOf(record.models);
      const gone = [...labelsOf(earlier.record.models)].filter(
        ([name, value]) => labels.get(name) !== value,
      );
      await index.remove(token.id, { ...record, models: withLabels(NO_ENTRIES, new Map(gone)) });
    }
    if (!hasLabels(record.models) || (await index.cover(token.id, record, true))) return;
    throw new SessionError(
      'STORE_FAILED',
      "The session store lost the index entry of a session's label",
    );
  }
}
