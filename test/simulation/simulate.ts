import type { ActionName } from './actions/index.ts';
import { audit, auditorOf, checkSecrecy } from './checks/audit.ts';
import type { Journal, Reached } from './journal.ts';
import { REQUEST } from './ledger.ts';
import { request, type Browser } from './request.ts';
import { World, type Variation } from './world.ts';

/** From none, through a rotation's grace and a writer's memory, to longer than a marker lasts. */
const BETWEEN_ROUNDS = [0, 0, 1000, 5000, 40_000, 400_000];

/** The default idle timeout is a day, so a session that no request uses for a round expires. */
const MOST_OF_A_DAY = 20 * 3_600_000;

// The engine keeps its process's name here, to tell its own requests from those of other processes.
Object.defineProperty(globalThis[Symbol.for('session-models.process')], 'name', {
  get: () => REQUEST.getStore()?.process ?? 'auditor',
});

/** Plays one schedule. The same seed gives the same journal. */
export async function play(
  seed: number,
  reached: Reached,
  variation: Variation = {},
): Promise<Journal> {
  const world = new World(seed, reached, variation);
  const { random, plan, timeline, journal, ledger } = world;
  const auditor = auditorOf(world);
  const browsers: Browser[] = Array.from({ length: plan.browsers }, () => ({ token: undefined }));
  let requests = 0;
  let unanswered = 0;

  const some = (least: number, most: number) =>
    Array.from({ length: random.whole(least, most) }, () => random.pick(plan.actions));

  function send(delay: number, browser: Browser, actions: ActionName[]): void {
    unanswered++;
    timeline.after(delay, () => {
      request(world, browser, `r${requests++}`, actions).then(
        () => unanswered--,
        (error: Error) => journal.violate('unexpected error', error.stack!),
      );
    });
  }

  async function finishRound(): Promise<void> {
    await timeline.runOut();
    if (unanswered > 0) journal.violate('stuck', `${unanswered} requests never ended`);
    await audit(world, auditor);
    const time = plan.ages ? MOST_OF_A_DAY : random.pick(BETWEEN_ROUNDS);
    const { round } = ledger;
    if (plan.ages) ledger.threaten((life) => life.round < round);
    journal.log(`${time} ms pass`);
    world.skip(time);
    world.table.sweep(world.wall);
    ledger.nextRound();
  }

  journal.log(JSON.stringify(plan));
  await timeline.control(async () => {
    for (const browser of browsers) {
      const first = random.pick<ActionName>(['append', 'issueCode', 'note', 'addFlash']);
      const code = plan.actions.includes('useCode') ? (['issueCode'] as const) : [];
      const login = plan.actions.includes('beginLogin') ? 'beginLogin' : 'login';
      const logsIn = random.chance(plan.clicks && browser === browsers[0] ? 0.1 : 0.5);
      send(0, browser, logsIn ? [first, ...code, login] : [first, ...code]);
    }
    await finishRound();
    for (let round = 0; round < plan.rounds && !journal.violation; round++) {
      const spread = random.pick([3, 20, 60, 200]);
      for (let count = round === 0 ? plan.clicks : 0; count > 0; count--) {
        browsers.push({ ...browsers[0]! });
        const actions = [...some(0, 1), 'loginAndSave' as const, ...some(0, 2)];
        send(random.between(0, spread), browsers.at(-1)!, actions);
      }
      for (let count = random.whole(3, 7) - (round === 0 ? plan.clicks : 0); count > 0; count--) {
        const actions = some(1, 4);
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
      if (plan.labels && plan.dropsEntries)
        timeline.after(random.between(0, spread + 40), () => world.dropEntry());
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
  { only, ...variation }: Variation & { only?: string } = {},
) {
  const reached: Reached = new Map();
  for (let seed = first; seed < first + runs; seed++) {
    const { violation, trace } = await play(seed, reached, variation);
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
