import type { Action } from './index.ts';
import { isRecreated } from '../checks/invariants.ts';
import { areTwins, lineage, type Life } from '../lives.ts';
import type { World } from '../world.ts';

const LEASE = 20_000;

/** Stands for a credential that can be spent once, and gives the next generation. */
class Grant {
  static readonly key = 'grant';
  generation = 0;
}

interface Run {
  readonly life: Life;
  readonly generation: number;
  /** On the wall clock. Its lease lasts at least until then, on every process's clock. */
  readonly safeUntil: number;
  state: 'running' | 'stored' | 'unknown';
}

const runsIn = new WeakMap<World, Run[]>();

/**
 * No generation is spent again while its run has the lease, or once that run is stored. A login leaves
 * a visitor's lease behind.
 */
export const refresh: Action = async (handler) => {
  const { world, session, life } = handler;
  if (life === undefined || handler.moved || handler.failed) return;
  const { journal, random } = world;
  const runs = runsIn.get(world) ?? runsIn.set(world, []).get(world)!;
  const { generation } = session.get(Grant);
  const safeUntil = world.wall + LEASE - world.plan.skew;
  const isRival = (run: Run) =>
    run.generation === generation &&
    (lineage(life).includes(run.life) ||
      lineage(run.life).includes(life) ||
      areTwins(life, run.life)) &&
    (run.state === 'stored' ||
      (run.state === 'running' && world.wall < run.safeUntil && run.life.user === life.user));
  let own: Run | undefined;

  const { result } = await handler.alone('refresh', () =>
    session.refresh(Grant, {
      when: (grant) => grant.generation === generation,
      async run(grant) {
        if (runs.some(isRival) && !isRecreated(world, life) && world.wall < safeUntil) {
          journal.violate(
            'refreshed twice',
            `generation ${generation} of ${journal.name(life.id)}`,
          );
        }
        runs.push((own = { life, generation, safeUntil, state: 'running' }));
        await world.timeline.wait(random.between(0, random.pick([5, 150])));
        // From here on the lease may be given back, with or without the result.
        own.state = 'unknown';
        grant.generation++;
      },
      lease: `${LEASE}ms`,
      wait: '400ms',
    }),
  );
  if (result === undefined || isRecreated(world, life)) return;
  if (result.generation <= generation) journal.violate('lost', 'a refresh gave the old generation');
  journal.reach(own ? 'refresh ran' : "refresh got another request's result");
  if (own) own.state = 'stored';
};
