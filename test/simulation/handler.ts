import { SessionError, type Session } from '../../src/index.ts';
import { isRecreated, mayHaveEnded, type Arrival } from './invariants.ts';
import { ancestry, type Ending, type Label, type Life } from './ledger.ts';
import type { Process, World } from './world.ts';

const EXPECTED = ['STORE_FAILED', 'STORE_TIMEOUT', 'COMMIT_CONTENDED', 'WRITE_DROPPED'];

/** Runs a call that may fail as the contract says, and in no other way. */
export async function attempt<T>({ journal }: World, what: string, call: () => Promise<T>) {
  try {
    const result = await call();
    journal.log(`${what} succeeds`);
    return { result, code: undefined };
  } catch (error) {
    const code = error instanceof SessionError ? error.code : String(error);
    journal.log(`${what} fails: ${code}`);
    journal.reach(`failed: ${code}`);
    if (!EXPECTED.includes(code)) journal.violate('unexpected error', String(error));
    return { result: undefined, code };
  }
}

/** A change that awaits its acknowledgement. */
interface Pending {
  readonly label: Label;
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
  /** What its token names, live or not. */
  readonly brought: Life | undefined;
  /** The session that it holds. */
  life: Life | undefined;
  /** It has called `login`, with this user. */
  user: string | undefined;
  /** It has called `renew`, `login` or `logout`. */
  moved = false;
  /** A call has failed, so the next one may first finish that one's work. */
  failed = false;
  readonly #reach = new Set<string>();
  #pending: Pending[] = [];
  #endings: (Omit<Ending, 'at'> & { logout: boolean })[] = [];

  constructor(
    from: Pick<Handler, 'world' | 'process' | 'name' | 'session' | 'arrival' | 'brought'>,
  ) {
    this.world = from.world;
    this.process = from.process;
    this.name = from.name;
    this.session = from.session;
    this.arrival = from.arrival;
    this.brought = from.brought;
    this.#locate();
  }

  /** A new label, for the caller to put in the session. */
  add(housekeeping = false): string {
    const { labels } = this.world.ledger;
    const label = { text: `${this.name}.${labels.size}`, reach: this.#reach };
    labels.set(label.text, label);
    this.world.journal.log(`  adds ${label.text}`);
    this.#pending.push({ label, kind: 'stored', housekeeping });
    return label.text;
  }

  /** The caller is taking these out, and a commit that succeeds has done so. */
  remove(texts: readonly string[], housekeeping = false): void {
    for (const label of this.want(texts)) {
      this.#pending.push({ label, kind: 'removed', housekeeping });
    }
  }

  /** From now on these may be missing. */
  want(texts: readonly string[]): Label[] {
    if (this.life) this.life.drained = true;
    return texts.map((text) =>
      Object.assign(this.world.ledger.labels.get(text)!, { wanted: true }),
    );
  }

  /** The pending changes were thrown away. */
  forget(): void {
    this.#pending = [];
  }

  /** The next save or commit that succeeds has ended this. */
  willEnd(what: string, life: Life, follows: Ending['follows'], logout: boolean): void {
    const began = this.arrival.at;
    this.#endings.push({ what: `${this.name}'s ${what}`, lives: [life], follows, began, logout });
  }

  /** Runs `save` or `commit`. With `keeps` false it is the commit of a 500. */
  async store<T>(what: string, call: () => Promise<T>, keeps = true) {
    const { ledger, journal } = this.world;
    const before = this.life;
    const mishaps = before?.mishaps;
    // A second login may reach the session that the first one made.
    if (this.user !== undefined) this.#reach.add(`${this.user} after ${this.brought?.id}`);
    if (keeps) for (const { label } of this.#pending) label.sent = true;
    const outcome = await this.attempt(what, call);
    if (outcome.code === 'WRITE_DROPPED') this.forget();
    if (outcome.code !== undefined) {
      for (const pending of this.#pending) pending.doubtedIn ??= before;
      return outcome;
    }

    const at = journal.moment();
    for (const ending of this.#endings.splice(0)) {
      if (keeps || ending.logout) ledger.endings.push({ ...ending, at });
    }
    const { life } = this;
    for (const { label, kind, housekeeping, doubtedIn } of keeps ? this.#pending.splice(0) : []) {
      if (housekeeping && (before?.mishaps !== mishaps || life === undefined)) continue;
      label.doubted ||= doubtedIn !== undefined;
      if (doubtedIn) journal.reach('acknowledged after a failed save');
      // If that save was applied after all, the change went the way of that session.
      if (doubtedIn && !ancestry(life).includes(doubtedIn)) continue;
      if (life) label[kind] = { life, at };
      else if (kind === 'stored' && !label.wanted && !label.within)
        journal.violate('lost', `${label.text} has no session`);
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
    const user = this.user ?? life?.user;
    this.failed = true;
    if (this.moved && user !== undefined) world.ledger.failedRenewals.add(user);
    if (code !== 'WRITE_DROPPED' || life === undefined) return;
    if (!mayHaveEnded(world, life) && !isRecreated(world, life)) {
      world.journal.violate('logged out', `${this.name}'s write was dropped for no reason`);
    }
  }

  #locate(): void {
    const named = this.world.ledger.lives.get(this.session.id);
    // A second login shows the id that it is going to join before it holds that session.
    const isOwn =
      named === this.brought || named?.madeBy === this.name || named?.joined?.includes(this.name);
    if (isOwn) this.life = named ?? this.life;
    if (this.life) this.#reach.add(this.life.id);
  }
}
