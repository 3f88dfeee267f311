/*
 * `session.refresh`: work that runs once for all of a session's requests, in any process. A request
 * puts a lease into the record's head by a conditional write, runs the work, and stores the result
 * in the write that takes the lease out. The others poll the record meanwhile.
 */
import { checkFunction, checkOptions } from '../../base/check-options.ts';
import { LONGEST_TIMER, parseDuration } from '../../base/duration.ts';
import { SessionError } from '../../base/errors.ts';
import { NO_ENTRIES, type Entries, type Step } from '../../changes/steps.ts';
import { describe } from '../../codec/describe.ts';
import type { Model } from '../../contract/model.ts';
import type { RefreshOptions } from '../../contract/session.ts';
import type { SessionRecord } from '../../record/format.ts';
import type { Updates } from '../../record/head.ts';
import { writeDropped, type Outcome } from '../../request/commit/plan.ts';
import type { Turns } from '../../request/extension.ts';
import { isStoreFault } from '../../storage/faults.ts';
import { follow } from '../../storage/follow.ts';
import type { Held } from '../../storage/new-record.ts';
import { returnLease, takeLease, watchLease, type LeaseTurn } from './lease.ts';

const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 200;

/** However little is left of the lease, a result is offered to the store this often. */
const LEAST_TRIES = 3;

/** How many renewals a result is carried across. */
const MOST_FOLLOWED = 8;

export async function refresh<T extends object>(
  turns: Turns,
  model: Model<T>,
  options: RefreshOptions<T>,
): Promise<T> {
  checkOptions(options, ['when', 'run', 'lease', 'wait'], 'refresh()');
  checkFunction(options.when, 'when');
  checkFunction(options.run, 'run');
  const lease = parseDuration(options.lease ?? '10s', 'lease', 1, LONGEST_TIMER);
  const wait = parseDuration(options.wait ?? '15s', 'wait', 0);
  const { context } = turns;
  const { config, revisions } = context;
  const { slot: key, label } = describe(model);
  const own = (): T => turns.workspace.get(model) as T;
  const isDue = (instance: T): boolean => {
    const due: unknown = options.when(instance);
    if (due instanceof Promise) throw new TypeError('when must be synchronous');
    return Boolean(due);
  };
  if (!isDue(own())) return own();

  const claim = { key, holder: revisions.next() };
  const isDueIn = (models: Entries): boolean => isDue(turns.scratch(models).get(model) as T);

  /** Runs the work on a copy of the stored model, so that a throw leaves nothing behind. */
  async function work(models: Entries, signal: AbortSignal): Promise<[T, Step[]]> {
    const scratch = turns.scratch(models);
    const instance = scratch.get(model) as T;
    await options.run(instance, signal);
    return [instance, scratch.take()];
  }

  async function workUnshared(signal: AbortSignal): Promise<T> {
    if (!isDueIn(NO_ENTRIES)) return own();
    const [instance, steps] = await work(NO_ENTRIES, signal);
    if (turns.readOnly) return instance;
    await turns.storeNow(steps);
    return own();
  }

  /** Gives nothing if another request took the lease over. */
  async function workLeased(
    { head, models }: SessionRecord,
    signal: AbortSignal,
  ): Promise<T | undefined> {
    try {
      const [instance, steps] = await work(models, signal);
      const stored = await finish(steps, signal, head.updates);
      return stored === 'taken over' ? undefined : stored === 'here' ? own() : instance;
    } catch (error) {
      // If this fails too, the lease runs out by itself.
      if (!isStoreFault(error)) await finish([], AbortSignal.abort()).catch(() => {});
      throw error;
    }
  }

  function finish(
    steps: Step[],
    signal: AbortSignal,
    seen?: Updates,
  ): Promise<'here' | 'in successor' | 'taken over'> {
    return turns.inTurn(async ({ held, write }) => {
      let target = held;
      for (let hops = 0; target !== undefined && hops <= MOST_FOLLOWED; hops++) {
        const {
          dropped,
          held: after,
          result,
        } = await insist(write(target, steps, returnLease(claim), seen), signal);
        if (dropped === undefined)
          return !result ? 'taken over' : hops === 0 && after ? 'here' : 'in successor';
        if (dropped !== 'replaced') throw writeDropped(dropped);
        // A parallel renewal by the same user carried the lease along, and the result belongs there too.
        const { token, record }: Held = target;
        const found = await insist(
          () => follow(context, token.id, (_marker, passed) => passed < MOST_FOLLOWED),
          signal,
        );
        target =
          found?.record && found.record.head.user === record.head.user
            ? { ...found, token: { ...token, id: found.id } }
            : undefined;
      }
      throw writeDropped('ended');
    });
  }

  function take(decide: ReturnType<typeof takeLease>): Promise<LeaseTurn | undefined> {
    return turns.inTurn(async ({ held, write }) => {
      if (held === undefined) return undefined;
      const outcome: Outcome = await write(held, [], decide)();
      if (outcome.dropped !== undefined) throw writeDropped(outcome.dropped);
      const turn = outcome.result as LeaseTurn;
      // A renewal that was stored in the same write leaves the request without a record to show.
      if (outcome.held === undefined) turns.workspace.rebase(turn.record.models, 'show');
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
    void context.track(() => Promise.race([done.catch(() => {}), ranOut]));
    return done;
  }

  let [began, stopwatch] = [config.now(), performance.now()];
  let decide = takeLease(claim, lease, isDueIn);
  for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    const turn = await take(decide);
    if (turn === undefined) return underLease(workUnshared);
    if (turn.lease === 'not needed') return own();
    if (turn.lease === 'granted') {
      const result = await underLease((signal) => workLeased(turn.record, signal));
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

/** The result may hold the only copy of a new credential, so an outage does not lose it while the lease lasts. */
async function insist<T>(call: () => Promise<T>, lease: AbortSignal): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await call();
    } catch (error) {
      if (!isStoreFault(error) || (lease.aborted && tries >= LEAST_TRIES)) throw error;
      await new Promise((resolve) =>
        setTimeout(resolve, Math.min(FIRST_PAUSE * 4 ** tries, LONGEST_PAUSE)),
      );
    }
  }
}
