import type { Context } from './context.ts';
import { SessionError } from '../base/errors.ts';
import type { SessionRecord } from '../record/format.ts';
import type { Token } from '../record/token.ts';
import type { Held } from '../request/plan.ts';
import { isStoreFault, isTimeout } from './records.ts';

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
    const { records, revisions } = this.#context;
    const earlier = this.#held;
    const token = earlier?.token ?? this.#mint();
    const record = { hash: token.hash, head, models };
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
      return (this.#held = { token, record, revision });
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
    const id = this.#held?.token.id;
    this.#held = undefined;
    if (id !== undefined) await this.#context.records.delete(id).catch(() => {});
  }

  /** Gives nothing to wait for if the store itself is what failed. */
  withdrawAfter(error: unknown): Promise<void> | undefined {
    const withdrawn = this.#context.track(() => this.withdraw());
    return isStoreFault(error) ? undefined : withdrawn;
  }
}
