/*
 * Records whose writes go unanswered while the store answers other calls, as when another transaction
 * has locked a row. Each further write to one would hold one more of a pool's connections.
 */

interface Row<Call> {
  readonly waiting: Set<Call>;
  overdue: number;
  rounds: number;
  /** How many calls the store had answered in time at the last round. */
  answers: number;
  blockedUntil: number;
}

/** In timeouts, for each round. One lost write is tried again at once. */
const PAUSES = [0, 3, 15, 63, 255];

const NONE: readonly never[] = [];

export class StuckRows<Call> {
  readonly #timeout: number;
  /** In the order of their last timeout. */
  readonly #rows = new Map<string, Row<Call>>();

  constructor(timeout: number) {
    this.#timeout = timeout;
  }

  /** Keeps a write back if its row is blocked, and says whether it did. */
  holdsBack(id: string | undefined, call: Call): boolean {
    const row = this.#row(id);
    if (row === undefined || performance.now() >= row.blockedUntil) return false;
    row.waiting.add(call);
    return true;
  }

  forget(id: string | undefined, call: Call): void {
    this.#row(id)?.waiting.delete(call);
  }

  /** `answers` counts the calls that the store has answered in time. If it stands still, no row is to blame. */
  timedOut(id: string, answers: number): void {
    const now = performance.now();
    const row = this.#rows.get(id) ?? {
      waiting: new Set(),
      overdue: 0,
      rounds: 0,
      answers: -1,
      blockedUntil: now,
    };
    row.overdue++;
    if (answers !== row.answers) {
      row.blockedUntil = now + this.#timeout * (PAUSES[row.rounds++] ?? PAUSES.at(-1)!);
      row.answers = answers;
    }
    this.#rows.delete(id);
    this.#rows.set(id, row);
    // A write that is never answered would otherwise leave its row here for good.
    for (const [oldest, { blockedUntil }] of this.#rows) {
      if (now < blockedUntil + this.#timeout * PAUSES.at(-1)!) break;
      this.#rows.delete(oldest);
    }
  }

  /** Gives the writes that need wait no longer. */
  answered(id: string | undefined, wasInTime: boolean): Iterable<Call> {
    const row = this.#row(id);
    if (row === undefined || (!wasInTime && --row.overdue > 0)) return NONE;
    this.#rows.delete(id!);
    return row.waiting;
  }

  #row(id: string | undefined): Row<Call> | undefined {
    return id === undefined || this.#rows.size === 0 ? undefined : this.#rows.get(id);
  }
}
