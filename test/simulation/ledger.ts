import { AsyncLocalStorage } from 'node:async_hooks';
import type { Sessions } from '../../src/index.ts';
import type { Journal } from './journal.ts';

/** The name of the request that is running. */
export const REQUEST = new AsyncLocalStorage<string>();

/** One id that the engine announced. Times are the journal's moments unless they say `wall`. */
export interface Life {
  readonly id: string;
  readonly user: string | undefined;
  readonly bornAt: number;
  /** The name of the request that announced it. */
  readonly madeBy: string | undefined;
  readonly round: number;
  /** The id that it was renewed from. */
  readonly parent: Life | undefined;
  /** When a request first asked to renew it. */
  renewalWall?: number;
  /** A request took something out of it, so it may have become empty. */
  drained?: boolean;
  /** The request whose login made it. */
  loginBy?: { readonly name: string; readonly arrivalWall: number };
  /** The requests whose logins joined it, so that it has several tokens. */
  joined?: (string | undefined)[];
  /** Counts `dropped` events and failed upkeep, which a commit does not fail for. */
  mishaps: number;
}

/** One change. */
export interface Label {
  readonly text: string;
  /** The ids that its request has held, and the login that it may have joined before it failed. */
  readonly reach: Set<string>;
  /** A save or commit was asked to store it. */
  sent?: boolean;
  /** A save of it failed, so it may have been stored under an earlier id than it was acknowledged. */
  doubted?: boolean;
  /** Where and when it was acknowledged. */
  stored?: Ack;
  /** Some request has tried to take it out. */
  wanted?: boolean;
  /** The line that it is a note on, and goes with. */
  within?: Label | undefined;
  removed?: Ack;
  /** A one-time code that `transact` has handed out. */
  used?: boolean;
}

export interface Ack {
  readonly life: Life;
  readonly at: number;
}

export interface Issued {
  readonly life: Life;
  /** The token that it was sent in exchange for, under the same id. */
  readonly parent: Issued | undefined;
  successors: number;
  /** When a successor was first presented, and when that was first known to be recorded. */
  challengedWall?: number;
  supersededWall?: number;
}

/** An acknowledged logout, revocation or renewal. */
export interface Ending {
  readonly what: string;
  readonly lives: readonly Life[];
  /** Whether a renewal that raced with it has to end too. */
  readonly follows: (successor: Life) => boolean;
  /** Whether it had to refuse the login that made this life. */
  readonly refuses?: ((life: Life) => boolean) | undefined;
  readonly began: number;
  readonly at: number;
}

/** An attempt to end sessions, which may or may not have worked. */
export interface Threat {
  readonly round: number;
  readonly covers: (life: Life) => boolean;
  readonly eviction: boolean;
}

/** What the public API has told its callers. It knows nothing of the record format. */
export class Ledger {
  round = 0;
  readonly lives = new Map<string, Life>();
  readonly labels = new Map<string, Label>();
  readonly tokens = new Map<string, Issued>();
  readonly endings: Ending[] = [];
  readonly threats: Threat[] = [];
  /** The rounds in which `revokeAll` was called. */
  readonly clears = new Set<number>();
  /** Users for whom a login could not finish its evictions. */
  readonly overCap = new Set<string>();
  /** Of this round, by user. */
  readonly logins = new Set<string>();
  readonly evictions = new Set<string>();
  readonly failedRenewals = new Set<string>();
  readonly listings: { user: string; began: number; ids: string[] }[] = [];
  readonly #journal: Journal;

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  listen(sessions: Sessions): void {
    const born = (id: string, user: string | undefined, parent?: Life) => {
      const known = this.lives.get(id);
      if (known) return void (known.joined ??= []).push(REQUEST.getStore());
      const bornAt = this.#journal.moment();
      this.lives.set(id, {
        id,
        user,
        parent,
        bornAt,
        madeBy: REQUEST.getStore(),
        round: this.round,
        mishaps: 0,
      });
      for (const other of parent ? this.lives.values() : []) {
        if (other.secondFrom === parent && other.user === user)
          other.copyOf!.push(this.lives.get(id)!);
      }
    };
    const mishap = (id: string | undefined) => {
      const life = this.lives.get(id ?? '');
      if (life) life.mishaps++;
      return life;
    };
    sessions.on('created', ({ id, userId }) => born(id, userId));
    sessions.on('renewed', ({ id, userId, previousId }) =>
      born(id, userId, this.lives.get(previousId)),
    );
    sessions.on('ended', ({ reason, userId }) => {
      if (reason === 'evicted') this.evictions.add(userId!);
    });
    sessions.on('dropped', ({ id }) => mishap(id));
    sessions.on('error', ({ id, userId, reason }) => {
      if (reason !== 'upkeep' || mishap(id)?.round !== this.round) return;
      if (userId !== undefined && this.logins.has(userId)) this.overCap.add(userId);
    });
  }

  nextRound(): void {
    this.round++;
    for (const users of [this.logins, this.evictions, this.failedRenewals]) users.clear();
    this.listings.length = 0;
  }

  /** Every write of a round has landed by its end, so a threat spares the sessions of later ones. */
  threaten(covers: Threat['covers'], eviction = false): void {
    this.threats.push({ round: this.round, covers, eviction });
  }
}

/** A life and those that it was renewed from, the latest first. */
export function ancestry(life: Life | undefined): Life[] {
  return life === undefined ? [] : [life, ...ancestry(life.parent)];
}

/** The same, as far back as data is carried over: another user's is not. */
export function lineage(life: Life): Life[] {
  const { parent } = life;
  return parent && (parent.user ?? life.user) === life.user ? [life, ...lineage(parent)] : [life];
}
