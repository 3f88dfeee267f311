import { afterEach, expect, test, vi } from 'vitest';
import { Random } from '../simulation/random.ts';
import { world } from '../support/world.ts';

afterEach(() => void vi.useRealTimers());

test.each<[string, () => unknown]>([
  ['a Date', () => new Date()],
  ['milliseconds', () => Date.now()],
  ['seconds', () => Math.floor(Date.now() / 1000)],
  ['a day', () => new Date().toISOString().slice(0, 10)],
  ['a deadline', () => Date.now() + 600_000],
])('a model whose default is %s is stored within one tick of the clock', async (_name, now) => {
  vi.useFakeTimers({ toFake: ['Date'] });
  class Visit {
    static key = 'visit';
    since = now();
  }
  const { visit, open } = world();
  const token = await visit(undefined, (session) => session.get(Visit));
  expect((await open(token)).find(Visit)).toEqual(new Visit());
  expect(await visit(token, (session) => session.remove(Visit))).toBe('');
});

test('a fixed date is an ordinary default, and a distant deadline is not', async () => {
  class Fixed {
    static key = 'fixed';
    since = new Date('2020-01-01');
  }
  class Trial {
    static key = 'trial';
    until = Date.now() + 30 * 86_400_000;
  }
  const { visit, open } = world();
  const token = await visit(undefined, (session) => [session.get(Fixed), session.get(Trial)]);
  const after = await open(token);
  expect([after.find(Fixed), after.find(Trial)]).toEqual([undefined, expect.any(Trial)]);
});

test.each([0.5, 0.005])(
  'a default that is drawn with a chance of %d is always stored',
  async (chance) => {
    const random = new Random(1);
    class Experiment {
      static key = 'experiment';
      variant = random.chance(chance) ? 'A' : 'B';
    }
    const { visit, open } = world();
    for (let visitor = 0; visitor < 20; visitor++) {
      const token = await visit(undefined, (session) => (session.get(Experiment).variant = 'B'));
      expect((await open(token)).find(Experiment)).toEqual({ variant: 'B' });
    }
  },
);

test('a random default that a deploy adds is stored when it is first seen', async () => {
  class Before {
    static key = 'visitor';
    n = 0;
  }
  class After extends Before {
    id = crypto.randomUUID();
  }
  const { visit, open, calls } = world();
  const token = await visit(undefined, (session) => session.get(Before).n++);
  let id;
  await visit(token, (session) => (id = session.get(After).id));
  await visit(token, (session) => session.get(After));
  expect((await open(token)).get(After).id).toBe(id);
  expect(calls.filter((name) => name === 'replace')).toHaveLength(1);
});

test('a default that follows a setting starts no session', async () => {
  let locale = 'en';
  class Prefs {
    static key = 'prefs';
    locale = locale;
  }
  const { visit } = world();
  for (locale of ['en', 'de', 'en']) {
    expect(await visit(undefined, (session) => session.get(Prefs))).toBeUndefined();
  }
});
