import type { ActionName } from './actions.ts';
import { audit, auditorOf, checkSecrecy } from './audit.ts';
import type { Journal, Reached } from './journal.ts';
import { REQUEST } from './ledger.ts';
import { request, type Browser } from './request.ts';
import { World, type Wrap } from './world.ts';

/** From none, through a rotation's grace and a writer's memory, to longer than a marker lasts. */
const BETWEEN_ROUNDS = [0, 0, 1000, 5000, 40_000, 400_000];

/** Plays one schedule. The same seed gives the same journal. */
export async function play(seed: number, reached: Reached, wrap?: Wrap): Promise<Journal> {
  const world = new World(seed, reached, wrap);
  const { random, plan, timeline, journal, ledger } = world;
  const auditor = auditorOf(world);
  const browsers: Browser[] = Array.from({ length: plan.browsers }, () => ({ token: undefined }));
  let requests = 0;
  let unanswered = 0;

  function send(delay: number, browser: Browser, actions: ActionName[]): void {
    unanswered++;
    timeline.after(delay, () => {
      const name = `r${requests++}`;
      REQUEST.run(name, request, world, browser, name, actions).then(
        () => unanswered--,
        (error: Error) => journal.violate('unexpected error', error.stack!),
      );
    });
  }

  async function finishRound(): Promise<void> {
    await timeline.runOut();
    if (unanswered > 0) journal.violate('stuck', `${unanswered} requests never ended`);
    await audit(world, auditor);
    const time = random.pick(BETWEEN_ROUNDS);
    journal.log(`${time} ms pass`);
    world.skip(time);
    world.table.sweep(world.wall);
    ledger.nextRound();
  }

  journal.log(JSON.stringify(plan));
  await timeline.control(async () => {
    for (const browser of browsers) {
      const first = random.pick<ActionName>(['append', 'issueCode', 'note', 'addFlash']);
      send(0, browser, random.chance(0.5) ? [first, 'login'] : [first]);
    }
    await finishRound();
    for (let round = 0; round < plan.rounds && !journal.violation; round++) {
      const spread = random.pick([3, 20, 60, 200]);
      for (let count = random.whole(3, 7); count > 0; count--) {
        const actions = Array.from({ length: random.whole(1, 4) }, () => random.pick(plan.actions));
        send(
          random.between(0, spread),
          random.chance(0.5) ? browsers[0]! : random.pick(browsers),
          actions,
        );
      }
      if (random.chance(plan.fullRate)) {
        timeline.after(random.between(0, spread), () => (world.table.full = true));
        timeline.after(spread + random.between(0, 300), () => (world.table.full = false));
      }
      if (random.chance(plan.crashRate))
        timeline.after(random.between(0, spread + 40), () => world.crash());
      await finishRound();
    }
  });
  checkSecrecy(world);
  return journal;
}

/** Plays the seeds from `first` on, until one breaks an invariant, or the one that `only` names. */
export async function simulate(
  first: number,
  runs: number,
  { wrap, only }: { wrap?: Wrap; only?: string } = {},
) {
  const reached: Reached = new Map();
  for (let seed = first; seed < first + runs; seed++) {
    const { violation, trace } = await play(seed, reached, wrap);
    if (violation !== undefined && (only ?? violation.invariant) === violation.invariant) {
      const { invariant, detail } = violation;
      const again = `SIMULATION_SEED=${seed} SIMULATION_RUNS=1 npx vitest run test/simulation/simulation`;
      const report = [`${invariant}: ${detail}`, again, ...trace].join('\n');
      return { reached, failure: { seed, invariant, report } };
    }
    // A schedule never leaves the microtask queue, and the test runner needs a turn too.
    if (seed % 100 === 0) await new Promise(setImmediate);
  }
  return { reached, failure: undefined };
}
