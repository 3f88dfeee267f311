import type { Step } from '../../changes/steps.ts';
import { endSession } from '../../operations/end.ts';
import { logOut } from '../../operations/twins.ts';
import { inWaves } from '../../operations/waves.ts';
import type { SessionRecord } from '../../record/format.ts';
import { standsAlone } from '../../record/renewal.ts';
import { bytesOf } from '../../record/size.ts';
import { COMMIT, isTraced, traced } from '../../storage/tracing.ts';
import type { RequestPlan, RequestState } from '../state.ts';
import { commitOf } from './choose.ts';
import { writeDropped, type Commit, type DropReason, type Outcome, type Plan } from './plan.ts';

/**
 * Why the store is written to. A `commit` comes before the headers and does the upkeep. A
 * `late-commit` is any other that the handler does not wait for. The handler waits for the
 * others, so they update its instances and always reject if their changes are dropped.
 */
type Occasion = 'commit' | 'late-commit' | 'save' | 'transact' | 'refresh';

/** Takes what one request has done to the store, one plan at a time. */
export class Committer {
  readonly #state: RequestState;
  /** Present while the store is being waited for. It holds the tasks that come next. */
  #queue: (() => void)[] | undefined;
  /** A commit that failed, and may or may not have been applied. */
  #doubtful: { readonly plan: RequestPlan; readonly commit: Commit } | undefined;

  constructor(state: RequestState) {
    this.#state = state;
  }

  /** Stores all that is pending. Returns a promise only if there is anything to do. */
  commit(occasion: 'commit' | 'late-commit'): Promise<void> | undefined {
    const state = this.#state;
    if (state.logout !== 'none' || this.#queue !== undefined || this.#doubtful !== undefined) {
      return this.#inTurn(() => this.#storeAll(occasion));
    }
    if (!this.#hasWork(occasion)) return undefined;
    return this.#inTurn(() => this.#storePending(occasion));
  }

  /** Stores a logout and nothing else. Returns a promise only if there is something to wait for. */
  commitLogout(): Promise<void> | undefined {
    if (this.#state.logout !== 'due' && this.#queue === undefined) return undefined;
    return this.#inTurn(async () => {
      if (this.#state.logout === 'due') await this.#storeLogout('late-commit');
    });
  }

  destroy(): void {
    const state = this.#state;
    const { id, userId, context } = state;
    state.destroy();
    // The response may be over, and then no commit is to come.
    if (!state.phase.sent) return;
    this.commitLogout()?.catch((error: unknown) =>
      context.events.report('late-commit', error, id, userId),
    );
  }

  save(): Promise<void> {
    return this.announcing(this.#inTurn(() => this.#storeAll('save')));
  }

  /** Stores these steps alone, and resolves to what the last function among them returned. */
  storeNow(steps: readonly Step[], occasion: 'transact' | 'refresh'): Promise<unknown> {
    return this.withStored(occasion, async () => {
      const plan = this.#state.plan(steps, 'steps');
      const outcome = await this.run(this.#commitOf(plan), occasion);
      this.#accept(plan, outcome, occasion);
      return outcome.result;
    });
  }

  /** Runs a task on the stored state, which leaves the request's other changes pending. */
  withStored<T>(occasion: 'transact' | 'refresh', task: () => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      const state = this.#state;
      await this.#catchUp(occasion);
      // There is no stored state of this user's to work on until the login is stored.
      if (state.renewal?.fresh || (standsAlone(state.renewal) && state.replaced)) {
        await this.#store(state.plan([], 'pending'), 'save');
      }
      return task();
    });
  }

  /** Runs a commit, as a span if anyone traces them. */
  run(commit: Commit, operation: Occasion | 'logout'): Promise<Outcome> {
    if (!isTraced(COMMIT)) return commit.run();
    const id = this.#state.opening.held?.token.id;
    return traced(
      COMMIT,
      { operation, id },
      () => commit.run(),
      ({ held, dropped, retries = 0 }) => ({
        id: held?.token.id ?? id,
        status: dropped === undefined ? 'stored' : 'dropped',
        retries,
        bytes: held ? bytesOf(held.record) : 0,
      }),
    );
  }

  /** Fires the `error` event for a failure that the request also hears of. */
  announcing<T>(stored: Promise<T>, isNews: (error: unknown) => boolean = isNoDrop): Promise<T> {
    const state = this.#state;
    const { events } = state.context;
    if (!events.hears('error')) return stored;
    return stored.catch((error: unknown) => {
      if (isNews(error)) {
        events.emit('error', { id: state.id, userId: state.userId, reason: 'commit', error });
      }
      throw error;
    });
  }

  async #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const { context } = this.#state;
    context.enter();
    if (this.#queue === undefined) this.#queue = [];
    else await new Promise<void>((resolve) => this.#queue!.push(resolve));
    try {
      return await task();
    } finally {
      const next = this.#queue.shift();
      if (next === undefined) this.#queue = undefined;
      next?.();
      context.leave();
    }
  }

  #hasWork(occasion: Occasion): boolean {
    const state = this.#state;
    return (
      state.workspace.dirty || state.hasPending || (occasion === 'commit' && state.needsUpkeep)
    );
  }

  async #storeAll(occasion: Occasion): Promise<void> {
    await this.#catchUp(occasion);
    if (this.#hasWork(occasion)) await this.#storePending(occasion);
  }

  /** `#hasWork` has just looked at the instances. */
  #storePending(occasion: Occasion): Promise<void> {
    const state = this.#state;
    const steps = state.workspace.takeNoted();
    return this.#store(state.plan(steps, occasion === 'commit' ? 'upkeep' : 'pending'), occasion);
  }

  /** Finishes what has to come before any new plan: a logout, and a commit that is in doubt. */
  async #catchUp(occasion: Occasion): Promise<void> {
    if (this.#state.logout !== 'none') await this.#storeLogout(occasion);
    const doubtful = this.#doubtful;
    this.#doubtful = undefined;
    if (doubtful !== undefined && this.#state.stands(doubtful.plan)) {
      await this.#store(doubtful.plan, occasion, doubtful.commit);
    }
  }

  async #storeLogout(occasion: Occasion): Promise<void> {
    const state = this.#state;
    const { held, logoutIds = [], logoutUser } = state.opening;
    const own = held?.token.id;
    const user = state.renewal?.user;
    const next = user !== undefined && user === held?.record.head.user ? state.nextId() : undefined;
    const forLogin = standsAlone(state.renewal) ? { next } : undefined;
    const only = logoutUser === undefined ? undefined : isOf(logoutUser);
    let reached = false;
    const end = async (id: string): Promise<void> => {
      if (id === own) await logOut(state.context, id, { known: held, forLogin });
      else if (await logOut(state.context, id, { only })) reached = true;
    };
    try {
      const ids = own === undefined ? logoutIds : [own, ...logoutIds];
      await this.run({ run: () => inWaves(ids, end).then(() => ({})) }, 'logout');
    } catch (error) {
      // After a `save` or `transact`, the request's commit is still to come and tries again.
      if (!isAwaited(occasion)) state.logoutFailed();
      throw error;
    }
    state.loggedOut(reached);
  }

  async #store(
    plan: RequestPlan,
    occasion: Occasion,
    commit = this.#commitOf(plan),
  ): Promise<void> {
    const state = this.#state;
    let outcome: Outcome;
    try {
      outcome = await this.run(commit, occasion);
    } catch (error) {
      if (plan.upkeep && isOnlyUpkeep(plan)) {
        const { token, record } = state.opening.held!;
        state.context.events.report('upkeep', error, token.id, record.head.user);
        return state.accept(plan, {}, 'leave');
      }
      if (commit.isInDoubt?.()) this.#doubtful = { plan, commit };
      else state.restore(plan);
      throw error;
    }
    if (state.wasSpared && plan.renewal && (outcome.dropped === 'replaced' || outcome.detached)) {
      await this.#endOvertaker();
    }
    // These are not the ones to hear that other changes were dropped, so those stay pending.
    if ((occasion === 'transact' || occasion === 'refresh') && outcome.dropped !== undefined)
      state.restore(plan);
    else this.#accept(plan, outcome, occasion);
  }

  /** The renewal was to shut out copies of the token, and one of them may have renewed first. */
  async #endOvertaker(): Promise<void> {
    const { context, opening } = this.#state;
    const { token, record } = opening.held ?? {};
    if (token === undefined) return;
    await endSession(context, token.id, { reason: 'revoked', only: isOf(record!.head.user) });
  }

  #commitOf(plan: RequestPlan): Commit {
    const state = this.#state;
    return commitOf(state.context, plan, state.opening, () => state.takeToken(plan));
  }

  #accept(plan: RequestPlan, outcome: Outcome, occasion: Occasion): void {
    this.#state.accept(plan, outcome, isAwaited(occasion) ? 'show' : 'leave');
    if (outcome.dropped !== undefined && !isOnlyUpkeep(plan)) {
      this.#drop(plan, outcome.dropped, occasion);
    }
  }

  /** Announces that a plan was dropped, and throws if the request has to fail for it. */
  #drop({ steps, renewal, lifetime }: Plan, reason: DropReason, occasion: Occasion): void {
    const state = this.#state;
    const { config, events } = state.context;
    const { held, id = state.id } = state.opening;
    events.emit('dropped', { id: held?.token.id ?? id, userId: held?.record.head.user, reason });
    const hasChanges = steps.some((step) => !step.expendable);
    // `droppedWrites` is for a request that has lost its session and had nothing else at stake.
    const isGrave =
      reason === 'updated' || renewal?.reauthenticates || renewal?.labels !== undefined;
    const fails = isAwaited(occasion)
      ? hasChanges || renewal !== undefined || lifetime !== undefined
      : isGrave || (hasChanges && config.droppedWrites === 'fail');
    if (fails) throw writeDropped(reason);
  }
}

function isNoDrop(error: unknown): boolean {
  return (error as { code?: unknown }).code !== 'WRITE_DROPPED';
}

function isOf(
  user: string | undefined,
): (id: string, record: SessionRecord | undefined) => boolean {
  return (_id, record) => record?.head.user === user;
}

function isAwaited(occasion: Occasion): boolean {
  return occasion !== 'commit' && occasion !== 'late-commit';
}

function isOnlyUpkeep({ steps, renewal, lifetime, keep }: Plan): boolean {
  return steps.length === 0 && !renewal && !lifetime && !keep;
}
