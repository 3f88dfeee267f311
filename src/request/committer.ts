import { endSessions, type Ending } from '../operations/end.ts';
import { COMMIT, isTraced, traced } from '../storage/tracing.ts';
import { SessionError } from '../base/errors.ts';
import type { DropReason } from '../record/expiry.ts';
import { bytesOf } from '../record/size.ts';
import type { Step } from '../changes/steps.ts';
import { headersSent } from './decide.ts';
import { NewRecord } from '../storage/new-record.ts';
import type { Outcome, Plan } from './plan.ts';
import { changeSession, type Commit } from './change.ts';
import { lateLogin } from './late-login.ts';
import { renewSession } from './renew.ts';
import { startSession } from './start.ts';
import type { RequestPlan, RequestState } from './state.ts';

/**
 * Why the store is written to. A `commit` comes before the headers and does the upkeep. A
 * `late-commit` is any other that the handler does not wait for. The handler waits for the
 * others, so they update its instances and always reject if their changes are dropped.
 */
type Occasion = 'commit' | 'late-commit' | 'save' | 'transact' | 'refresh';

/** Takes what one request has done to the store, one plan at a time. */
export class Committer {
  readonly state: RequestState;
  /** Present while the store is being waited for. It holds the tasks that come next. */
  #queue: (() => void)[] | undefined;
  /** A commit that failed, and may or may not have been applied. */
  #doubtful: { readonly plan: RequestPlan; readonly commit: Commit } | undefined;

  constructor(state: RequestState) {
    this.state = state;
  }

  /** Stores all that is pending. Returns a promise only if there is anything to do. */
  commit(occasion: 'commit' | 'late-commit'): Promise<void> | undefined {
    const { state } = this;
    if (state.logout !== 'none' || this.#queue !== undefined || this.#doubtful !== undefined) {
      return this.#inTurn(() => this.#storeAll(occasion));
    }
    if (!this.#hasWork(occasion)) return undefined;
    return this.#inTurn(() => this.#storePending(occasion));
  }

  /** Stores a logout and nothing else. Returns a promise only if there is something to wait for. */
  commitLogout(): Promise<void> | undefined {
    if (this.state.logout !== 'due' && this.#queue === undefined) return undefined;
    return this.#inTurn(async () => {
      if (this.state.logout === 'due') await this.#storeLogout('late-commit');
    });
  }

  destroy(): void {
    const { state } = this;
    const { id, userId, context } = state;
    state.destroy();
    // The response may be over, and then no commit is to come.
    if (!state.sent) return;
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
      const plan = this.state.plan(steps, 'steps');
      const outcome = await this.run(this.#commitOf(plan), occasion);
      this.#accept(plan, outcome, occasion);
      return outcome.result;
    });
  }

  /** Runs a task on the stored state, which leaves the request's other changes pending. */
  withStored<T>(occasion: 'transact' | 'refresh', task: () => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      const { state } = this;
      await this.#catchUp(occasion);
      // There is no stored state of this user's to work on until the login is stored.
      if (state.renewal?.fresh || (state.renewal?.user !== undefined && state.replaced)) {
        await this.#store(state.plan([], 'pending'), 'save');
      }
      return task();
    });
  }

  /** Runs a commit, as a span if anyone traces them. */
  run(commit: Commit, operation: Occasion | 'logout'): Promise<Outcome> {
    if (!isTraced(COMMIT)) return commit.run();
    const id = this.state.opening.held?.token.id;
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
  announcing(stored: Promise<void>): Promise<void> {
    const { state } = this;
    const { events } = state.context;
    if (!events.hears('error')) return stored;
    return stored.catch((error: unknown) => {
      if ((error as { code?: unknown }).code !== 'WRITE_DROPPED') {
        events.emit('error', { id: state.id, userId: state.userId, reason: 'commit', error });
      }
      throw error;
    });
  }

  async #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const { context } = this.state;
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
    const { state } = this;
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
    const { state } = this;
    const steps = state.workspace.takeNoted();
    return this.#store(state.plan(steps, occasion === 'commit' ? 'upkeep' : 'pending'), occasion);
  }

  /** Finishes what has to come before any new plan: a logout, and a commit that is in doubt. */
  async #catchUp(occasion: Occasion): Promise<void> {
    if (this.state.logout !== 'none') await this.#storeLogout(occasion);
    const doubtful = this.#doubtful;
    this.#doubtful = undefined;
    if (doubtful !== undefined && this.state.stands(doubtful.plan)) {
      await this.#store(doubtful.plan, occasion, doubtful.commit);
    }
  }

  async #storeLogout(occasion: Occasion): Promise<void> {
    const { state } = this;
    const { held, logoutIds = [] } = state.opening;
    const forLogin = state.renewal?.user !== undefined;
    const own = held?.token.id;
    const ids = own === undefined ? logoutIds : [own, ...logoutIds];
    const ending = (id: string): Ending =>
      id === own ? { reason: 'logout', known: held, forLogin } : { reason: 'logout' };
    try {
      await this.run(
        { run: () => endSessions(state.context, ids, ending).then(() => ({})) },
        'logout',
      );
    } catch (error) {
      // After a `save` or `transact`, the request's commit is still to come and tries again.
      if (!isAwaited(occasion)) state.logoutFailed();
      throw error;
    }
    state.loggedOut();
  }

  async #store(
    plan: RequestPlan,
    occasion: Occasion,
    commit = this.#commitOf(plan),
  ): Promise<void> {
    const { state } = this;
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
    const { context, opening } = this.state;
    const { token, record } = opening.held ?? {};
    if (token === undefined) return;
    const only: Ending['only'] = (_id, head) => head?.user === record!.head.user;
    await endSessions(context, [token.id], { reason: 'revoked', only });
  }

  /** Chooses how a plan is stored. */
  #commitOf(plan: RequestPlan): Commit {
    const { state } = this;
    const { context, opening } = state;
    const { held } = opening;
    if (plan.renewal !== undefined && plan.sent)
      return { run: () => Promise.reject(headersSent()) };
    if (held !== undefined && plan.renewal === undefined) return changeSession(context, plan, held);
    const next = new NewRecord(context, () => state.takeToken(plan));
    if (held !== undefined) return renewSession(context, plan, held, next);
    if (state.replaced) {
      // A replaced token may log in, and write nothing else.
      if (plan.renewal?.user === undefined) return { run: async () => ({ dropped: 'replaced' }) };
      return lateLogin(context, plan, opening.id!, opening.firstLogin?.id, next);
    }
    return {
      async run() {
        const outcome = await startSession(context, plan, next);
        // While two of a browser's cookies are live neither works, and a new one would not either.
        if (outcome.held && opening.reason === 'ambiguous') {
          await endSessions(context, opening.logoutIds ?? [], { reason: 'revoked' });
        }
        return outcome;
      },
    };
  }

  #accept(plan: RequestPlan, outcome: Outcome, occasion: Occasion): void {
    this.state.accept(plan, outcome, isAwaited(occasion) ? 'show' : 'leave');
    if (outcome.dropped !== undefined && !isOnlyUpkeep(plan)) {
      this.#drop(plan, outcome.dropped, occasion);
    }
  }

  /** Announces that a plan was dropped, and throws if the request has to fail for it. */
  #drop({ steps, renewal, lifetime }: Plan, reason: DropReason, occasion: Occasion): void {
    const { state } = this;
    const { config, events } = state.context;
    const { held, id = state.id } = state.opening;
    events.emit('dropped', { id: held?.token.id ?? id, userId: held?.record.head.user, reason });
    const hasChanges = steps.some((step) => !step.expendable);
    const fails = isAwaited(occasion)
      ? hasChanges || renewal !== undefined || lifetime !== undefined
      : hasChanges && config.droppedWrites === 'fail';
    if (fails) throw writeDropped(reason);
  }
}

export function writeDropped(reason: DropReason): SessionError {
  return new SessionError(
    'WRITE_DROPPED',
    `The session ${reason === 'expired' ? 'expired' : `was ${reason}`} before this request's changes could be stored`,
  );
}

function isAwaited(occasion: Occasion): boolean {
  return occasion !== 'commit' && occasion !== 'late-commit';
}

function isOnlyUpkeep({ steps, renewal, lifetime, keep }: Plan): boolean {
  return steps.length === 0 && !renewal && !lifetime && !keep;
}
