/*
 * `session.refresh`: work that runs once for all of a session's requests, in any process. A request
 * puts a lease into the record's head by a conditional write, runs the work, and stores the result
 * in the write that takes the lease out. The others poll the record meanwhile.
 */
import { checkFunction, checkOptions } from '../../base/check-options.ts';
import { LONGEST_TIMER, parseDuration } from '../../base/duration.ts';
import { SessionError } from '../../base/errors.ts';
import { describe } from '../../codec/describe.ts';
import type { Model } from '../../contract/model.ts';
import { NO_ENTRIES, type Entries, type Step } from '../../changes/steps.ts';
import type { RefreshOptions } from '../../contract/session.ts';
import { Workspace } from '../../changes/workspace.ts';
import { returnLease, takeLease, watchLease, type LeaseTurn } from './lease.ts';
import type { Held, Outcome } from '../../request/plan.ts';
import { isStoreFault } from '../../storage/records.ts';
import { changeSession, type Commit } from '../../request/change.ts';
import { writeDropped, type Committer } from '../../request/committer.ts';

const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 200;

/** The result may hold the only copy of a new credential, so a store fault does not lose it at once. */
const STORE_TRIES = 3;

/** How many renewals a result is carried across. */
const MOST_FOLLOWED = 8;

export async function refresh<T extends object>(
  committer: Committer,
  model: Model<T>,
  options: RefreshOptions<T>,
): Promise<T> {
  checkOptions(options, ['when', 'run', 'lease', 'wait'], 'refresh()');
  checkFunction(options.when, 'when');
  checkFunction(options.run, 'run');
  const lease = parseDuration(options.lease ?? '10s', 'lease', 1, LONGEST_TIMER);
  const wait = parseDuration(options.wait ?? '15s', 'wait', 0);
  const { state } = committer;
  const { config, revisions } = state.context;
  const { slot: key, label } = describe(model);
  const own = (): T => state.workspace.get(model) as T;
  const isDue = (instance: T): boolean => {
    const due: unknown = options.when(instance);
    if (due instanceof Promise) throw new TypeError('when must be synchronous');
    return Boolean(due);
  };
  if (!isDue(own())) return own();

  const claim = { key, holder: revisions.next() };
  const isDueIn = (models: Entries): boolean => isDue(new Workspace(state, models).get(model) as T);

  /** Runs the work on a copy of the stored model, so that a throw leaves nothing behind. */
  async function work(models: Entries, signal: AbortSignal): Promise<[T, Step[]]> {
    const scratch = new Workspace(state, models);
    const instance = scratch.get(model) as T;
    await options.run(instance, signal);
    return [instance, scratch.take()];
  }

  async function workUnshared(signal: AbortSignal): Promise<T> {
    if (!isDueIn(NO_ENTRIES)) return own();
    const [instance, steps] = await work(NO_ENTRIES, signal);
    if (state.readOnly) return instance;
    await committer.storeNow(steps, 'refresh');
    return own();
  }

  /** Gives nothing if another request took the lease over. */
  async function workLeased(models: Entries, signal: AbortSignal): Promise<T | undefined> {
    try {
      const [instance, steps] = await work(models, signal);
      const stored = await finish(steps);
      return stored === 'taken over' ? undefined : stored === 'here' ? own() : instance;
    } catch (error) {
      // If this fails too, the lease runs out by itself.
      if (!isStoreFault(error)) await finish([]).catch(() => {});
      throw error;
    }
  }

  function finish(steps: Step[]): Promise<'here' | 'in successor' | 'taken over'> {
    return committer.withStored('refresh', async () => {
      const plan = state.plan(steps, 'steps');
      let { held } = state;
      for (let hops = 0; held !== undefined && hops <= MOST_FOLLOWED; hops++) {
        const outcome = await insist(
          committer,
          changeSession(state.context, plan, held, returnLease(claim)),
        );
        if (outcome.dropped === undefined) {
          const isHere = hops === 0 && outcome.held !== undefined;
          if (isHere) state.accept(plan, outcome, 'show');
          return !outcome.result ? 'taken over' : isHere ? 'here' : 'in successor';
        }
        if (outcome.dropped !== 'replaced') throw writeDropped(outcome.dropped);
        held = await successorOf(held);
      }
      throw writeDropped('ended');
    });
  }

  /** A parallel renewal carried the lease along, and the result belongs there too. */
  async function successorOf({ token }: Held): Promise<Held | undefined> {
    const { records } = state.context;
    const id = (await records.read(token.id))?.record?.head.next;
    const found = id === undefined ? undefined : await records.read(id);
    return found?.record && { ...found, token: { ...token, id: id! } };
  }

  function take(decide: ReturnType<typeof takeLease>): Promise<LeaseTurn | undefined> {
    return committer.withStored('refresh', async () => {
      if (state.replaced) throw writeDropped('replaced');
      if (state.held === undefined) return undefined;
      const plan = state.plan([], 'steps');
      const outcome = await committer.run(
        changeSession(state.context, plan, state.held, decide),
        'refresh',
      );
      if (outcome.dropped !== undefined) throw writeDropped(outcome.dropped);
      state.accept(plan, outcome, 'show');
      const turn = outcome.result as LeaseTurn;
      // A renewal that was stored in the same write leaves the request without a record to show.
      if (outcome.held === undefined) state.workspace.rebase(turn.models, 'show');
      return turn;
    });
  }

  /** `close` waits for the work, but no longer than the lease lasts. */
  function underLease<R>(task: (signal: AbortSignal) => Promise<R>): Promise<R> {
    const controller = new AbortController();
    const reason = new DOMException(`The lease on "${label}" ran out`, 'TimeoutError');
    const timer = setTimeout(() => controller.abort(reason), lease);
    const done = task(controller.signal).finally(() => clearTimeout(timer));
    const ranOut = new Promise((resolve) => controller.signal.addEventListener('abort', resolve));
    void state.context.track(() => Promise.race([done.catch(() => {}), ranOut]));
    return done;
  }

  let [began, stopwatch] = [config.now(), performance.now()];
  let decide = takeLease(claim, lease, isDueIn);
  for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    const turn = await take(decide);
    if (turn === undefined) return underLease(workUnshared);
    if (turn.lease === 'not needed') return own();
    if (turn.lease === 'granted') {
      const result = await underLease((signal) => workLeased(turn.models, signal));
      if (result !== undefined) return result;
      // From here on it only waits, or two slow requests could take over from each other for ever.
      decide = watchLease(key, isDueIn);
      [began, stopwatch] = [config.now(), performance.now()];
    } else if (
      turn.lease === 'free' ||
      Math.max(config.now() - began, performance.now() - stopwatch) >= wait
    ) {
      const message = `Another request took on the refresh of "${label}", and did not finish it in time`;
      throw new SessionError('COMMIT_CONTENDED', message);
    } else {
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
}

async function insist(committer: Committer, commit: Commit): Promise<Outcome> {
  for (let tries = 1; ; tries++) {
    try {
      return await committer.run(commit, 'refresh');
    } catch (error) {
      if (!isStoreFault(error) || tries === STORE_TRIES) throw error;
      await new Promise((resolve) => setTimeout(resolve, FIRST_PAUSE * 4 ** tries));
    }
  }
}
