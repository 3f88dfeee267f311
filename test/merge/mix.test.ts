import { expect, test } from 'vitest';
import { world } from '../support/world.ts';
import { race } from './mix.ts';

const SEEDS = Array.from({ length: Number(process.env.ORACLE_RUNS ?? 600) }, (_, at) => at + 1);
const RIGHT = { vanished: false, doubled: false, silent: false };

test('in any mix of styles nothing vanishes or doubles, and conflict fires if no order fits', async () => {
  const w = world();
  for (const seed of SEEDS) {
    const { story, ...faults } = await race(seed, 1, w);
    expect(faults, story).toEqual({ ...RIGHT, prescribed: [] });
  }
});

// Two actions can look like a third: a removal and a push like a replacement, or like a new list.
test.each([2, 3])('nor with up to %i actions to a request', async (most) => {
  const w = world();
  // The further seeds give rare races.
  for (const seed of [...SEEDS, 605, 835, 1152, 1629, 4087, 4815, 5065, 5360, 8366]) {
    const { story, ...faults } = await race(seed, most, w);
    expect(faults, story).toMatchObject(RIGHT);
  }
});
