import type { Session, SessionError } from '../../src/index.ts';
import { isRecreated, mayHaveEnded, type Arrival } from './checks/invariants.ts';
import type { Change, Ending } from './ledger.ts';
import { ancestry, areTwins, lineage, rootOf, type Asker, type Life } from './lives.ts';
import type { Process, World } from './world.ts';

const EXPECTED = ['STORE_FAILED', 'STORE_TIMEOUT', 'COMMIT_CONTENDED', 'WRITE_DROPPED'];

/** Runs a call that may fail as the contract says, and in no other way. */
export async function attempt<T>({ journal }: World, what: string, call: () => Promise<T>) {
  try {
    const result = await call();
    journal.log(`${what} succeeds`);
    return { result, code: undefined };
  } catch (error) {
    // Each release has a class of its own.
    const code: string = (error as SessionError).code ?? String(error);
    journal.log(`${what} fails: ${code}`);
    journal.reach(`failed: ${code}`);
    if (!EXPECTED.includes(code)) journal.violate('unexpected error', String(error));
    return { result: undefined, code };
  }
}

/** A change that awaits its acknowledgement. */
interface Pending {
  readonly change: Change;
  readonly kind: 'stored' | 'removed';
  /** A commit succeeds although it drops this. */
  readonly housekeeping: boolean;
  /** The session that it was in when a save failed, and may have been stored in. */
  doubtedIn?: Life | undefined;
}

/** One request's handler, which tells the ledger what it asked for and what it was promised. */
export class Handler {
  readonly world: World;
  readonly process: Process;
  readonly name: string;
  readonly session: Session;
  readonly arrival: Arrival;
  readonly asker: Asker;
  /** The session that it holds. */
  life: Life | undefined;
  /** It has called `renew`, `login` or `logout`. */
  moved = false;
  /** A call has failed, so the next one may first finish that one's work. */
  failed = false;
  /** It has changed in place what `updateWhere` changes, for which its writes may be dropped. */
  editedAccess = false;
  readonly #reach = new Set<string>();
  #pending: Pending[] = [];
  #endings: (Omit<Ending, 'at'> & { logout: boolean })[] = [];

  constructor(from: Pick<Handler, 'world' | 'process' | 'asker' | 'session' | 'arrival'>) {
    this.world = from.world;
    this.process = from.process;
    this.name = from.asker.name;
    this.session = from.session;
    this.arrival = from.arrival;
    this.asker = from.asker;
    this.#locate();
  }

  /** The text of a new change, for the caller to put in the session. */
  add(housekeeping = false): string {
    const { changes } = this.world.ledger;
    const change = { text: `${this.name}.${changes.size}`, reach: this.#reach };
    changes.set(change.text, change);
    this.world.journal.log(`  adds ${change.text}`);
    this.#pending.push({ change, kind: 'stored', housekeeping });
    return change.text;
  }

  /** The caller is taking these out, and a commit that succeeds has done so. */
  remove(texts: readonly string[], housekeeping = false): void {
    for (const change of this.want(texts)) {
      this.#pending.push({ change, kind: 'removed', housekeeping });
    }
  }

  /** From now on these may be missing. */
  want(texts: readonly string[]): Change[] {
    if (this.life) this.life.drained = true;
    return texts.map((text) =>
      Object.assign(this.world.ledger.changes.get(text)!, { wanted: true }),
    );
  }

  /** The pending changes were thrown away. */
  forget(): void {
    this.#pending = [];
  }

  /** The next save or commit that succeeds has ended this. */
  willEnd(ending: Omit<Ending, 'began' | 'at'> & { logout: boolean }): void {
    this.#endings.push({
      ...ending,
      what: `${this.name}'s ${ending.what}`,
      began: this.arrival.at,
    });
  }

  threatenTwins(): void {
    const {
      asker,
      world: { ledger },
    } = this;
    const isOwn = (life: Life) => life === asker.brought || life.maker === asker;
    ledger.threaten((other) =>
      ledger.family(other).some((one) => isOwn(one) && areTwins(one, other)),
    );
  }

  /** Runs `transact` or `refresh`, which first ends the session's twins. */
  async alone<T>(what: string, call: () => Promise<T>) {
    const { ledger, journal } = this.world;
    const { asker } = this;
    this.threatenTwins();
    const outcome = await this.attempt(what, call);
    const { life } = this;
    if (outcome.code !== undefined || life === undefined || this.failed) return outcome;
    if (!rootOf(life).source) ledger.closeFamily(life);
    if (asker.release) return outcome;
    if (ledger.family(life).some((other) => areTwins(life, other)))
      journal.reach(`${what} among twins`);
    ledger.endTwinsOf(life, `${this.name}'s ${what}`);
    return outcome;
  }

  /** Runs `save` or `commit`. With `keeps` false it is the commit of a 500. */
  async store<T>(what: string, call: () => Promise<T>, keeps = true) {
    const { ledger, journal } = this.world;
    const before = this.life;
    const mishaps = before?.mishaps;
    const { release, claim, brought } = this.asker;
    // Release 1.1 lets a second login reach the session that the first one made.
    if (release === '1.1' && claim) this.#reach.add(`${claim.user} after ${brought?.id}`);
    if (keeps) for (const { change } of this.#pending) change.sent = true;
    const outcome = await this.attempt(what, call);
    if (outcome.code === 'WRITE_DROPPED') {
      this.forget();
      if (this.editedAccess) this.#endings = this.#endings.filter(({ logout }) => logout);
    }
    if (outcome.code !== undefined) {
      for (const pending of this.#pending) pending.doubtedIn ??= before;
      return outcome;
    }

    const at = journal.moment();
    for (const ending of this.#endings.splice(0)) {
      if (keeps || ending.logout) ledger.endings.push({ ...ending, at });
    }
    const { life } = this;
    for (const { change, kind, housekeeping, doubtedIn } of keeps ? this.#pending.splice(0) : []) {
      if (housekeeping && (before?.mishaps !== mishaps || life === undefined)) continue;
      change.doubted ||= doubtedIn !== undefined;
      if (doubtedIn) journal.reach('acknowledged after a failed save');
      // If that save was applied after all, the change went the way of that session.
      if (doubtedIn && !(life && [...ancestry(life), ...lineage(life)].includes(doubtedIn)))
        continue;
      if (life) change[kind] = { life, at };
      else if (kind === 'stored' && !change.wanted && !change.within)
        journal.violate('lost', `${change.text} has no session`);
    }
    return outcome;
  }

  async attempt<T>(what: string, call: () => Promise<T>) {
    const { world, life } = this;
    const outcome = await attempt(world, `${this.name} ${what}`, call);
    this.#locate();
    if (outcome.code !== undefined) this.#noteFailure(outcome.code, life);
    return outcome;
  }

  #noteFailure(code: string, life: Life | undefined): void {
    const { world } = this;
    const user = this.asker.claim?.user ?? life?.user;
    this.failed = true;
    if (this.moved && user !== undefined) world.ledger.failedRenewals.add(user);
    if (code !== 'WRITE_DROPPED' || life === undefined) return;
    if (this.editedAccess && world.ledger.updates.size > 0) return;
    if (!mayHaveEnded(world, life) && !isRecreated(world, life)) {
      world.journal.violate('logged out', `${this.name}'s write was dropped for no reason`);
    }
  }

  #locate(): void {
    const named = this.world.ledger.lives.get(this.session.id);
    const { asker } = this;
    // On release 1.1, a second login shows the id that it is going to join before it holds that session.
    const isOwn =
      named === asker.brought || named?.maker === asker || named?.joined?.includes(asker);
    if (isOwn) this.life = named ?? this.life;
    if (this.life) this.#reach.add(this.life.id);
  }
}
