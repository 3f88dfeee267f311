import { AsyncLocalStorage } from 'node:async_hooks';
import type { Selector, Sessions } from '../../src/index.ts';
import { checkBirth } from './checks/births.ts';
import { areTwins, familyOf, rootOf, type Asker, type Life } from './lives.ts';
import type { World } from './world.ts';

/** The request that is running. */
export const REQUEST = new AsyncLocalStorage<Asker>();

/** One change. */
export interface Change {
  readonly text: string;
  /** The ids that its request has held, and the login that release 1.1 may have joined before it failed. */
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
  within?: Change | undefined;
  removed?: Ack;
  /** For a one-time code: where `transact` has handed it out, and to whom. */
  used?: { readonly life: Life; readonly by: Asker };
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
  /** What else it had to end or refuse, as far as can be told only later. */
  readonly also?: ((life: Life) => boolean) | undefined;
  readonly began: number;
  readonly at: number;
}

/** An attempt to end sessions, which may or may not have worked. */
export interface Threat {
  readonly round: number;
  readonly covers: (life: Life) => boolean;
  readonly eviction: boolean;
  readonly by: Asker | undefined;
}

/** A call of `updateWhere`. */
export interface Update {
  readonly name: string;
  readonly selector: Selector;
  readonly round: number;
  readonly began: number;
  /** When it reported success. */
  at?: number;
}

/** What `list` or `find` gave. */
export interface Listing {
  readonly selector: Selector;
  readonly began: number;
  readonly ids: readonly string[];
}

/** What the public API has told its callers. */
export class Ledger {
  round = 0;
  readonly lives = new Map<string, Life>();
  readonly changes = new Map<string, Change>();
  readonly tokens = new Map<string, Issued>();
  readonly endings: Ending[] = [];
  readonly threats: Threat[] = [];
  /** The rounds in which `revokeAll` was called. */
  readonly clears = new Set<number>();
  /** The first round in which it failed. */
  failedClear: number | undefined;
  readonly updates = new Map<string, Update>();
  /** Users for whom a login could not finish its evictions. */
  readonly overCap = new Set<string>();
  /** Of this round, by user. */
  readonly logins = new Set<string>();
  readonly evictions = new Set<string>();
  readonly failedRenewals = new Set<string>();
  readonly listings: Listing[] = [];
  readonly #world: World;

  constructor(world: World) {
    this.#world = world;
  }

  listen(sessions: Sessions): void {
    const mishap = (id: string | undefined) => {
      const life = this.lives.get(id ?? '');
      if (life) life.mishaps++;
      return life;
    };
    sessions.on('created', ({ id, reason }) => this.#born(id, reason, undefined));
    sessions.on('renewed', ({ id, reason, previousId }) =>
      this.#born(id, reason, this.lives.get(previousId)),
    );
    sessions.on('ended', ({ id, reason, userId }) => {
      const life = this.lives.get(id ?? '');
      if (reason === 'evicted') this.evictions.add(userId!);
      if (life) life.endings = (life.endings ?? 0) + 1;
      if (life && reason === 'logout') REQUEST.getStore()!.ended.push(life);
      if (life && !rootOf(life).source) this.closeFamily(life);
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
    this.threats.push({ round: this.round, covers, eviction, by: REQUEST.getStore() });
  }

  /** Every id of a login and of its twins, or none if it did not come from an anonymous session. */
  family(life: Life): Life[] {
    const family = familyOf(life);
    return family ? [...this.lives.values()].filter((other) => familyOf(other) === family) : [];
  }

  /** An earlier release that renews a session forgets its twins. */
  isFamilyIntact(life: Life): boolean {
    return !this.family(life).some(({ maker }) => maker.release);
  }

  /** From now on, no twin of this session may be live. */
  endTwinsOf(life: Life, what: string): void {
    const also = (other: Life) =>
      areTwins(life, other) && this.isFamilyIntact(life) && this.clears.size === 0;
    const at = this.#world.journal.moment();
    this.endings.push({ what, lives: [], follows: () => false, also, began: at, at });
  }

  closeFamily(life: Life): void {
    const family = familyOf(life);
    if (family) family.closedAt ??= this.#world.journal.moment();
  }

  /** A `revokeAll` that is running or has failed may have taken a session's entries, and left the session. */
  isIndexSound(round: number): boolean {
    return !this.clears.has(round) && !(this.failedClear! <= round);
  }

  #born(id: string, reason: string, parent: Life | undefined): void {
    const { journal, table } = this.#world;
    const maker = REQUEST.getStore()!;
    const known = this.lives.get(id);
    if (known) {
      (known.joined ??= []).push(maker);
      journal.reach('login joined another');
      if (!maker.release || !known.maker.release)
        journal.violate('shared', `${maker.name}'s login joined ${journal.name(id)}`);
      return;
    }
    const { user, labels, isPending, isTwin, wasTwin } = table.factsOf(id);
    const isGranted = {
      login: reason === 'login',
      beginLogin: isPending && reason !== 'renew',
      reauthenticate: reason === 'reauthenticate',
      relabel: reason === 'renew',
    };
    const asked = maker.claim;
    // A renewal that is asked for while a login is in doubt logs in once more.
    const isOpen =
      reason === 'login' || ![...this.lives.values()].some((life) => life.claim === asked);
    const claim = asked && isGranted[asked.kind] && isOpen ? asked : undefined;
    const begun = claim?.kind === 'beginLogin' ? claim : parent?.begun;
    const life = {
      id,
      user,
      labels,
      begun: isPending ? begun : undefined,
      bornAt: journal.moment(),
      round: this.round,
      maker,
      claim,
      parent,
      source: isTwin && parent === undefined ? maker.brought : undefined,
      wasTwin,
      mishaps: 0,
    };
    this.lives.set(id, life);
    if (parent && parent.user !== user && !maker.release)
      this.endTwinsOf(parent, `${maker.name}'s login as another user`);
    checkBirth(this.#world, life);
  }
}
