import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { tokenIn, world } from '../support/world.ts';
import { buildRelease, hasRelease } from './release.ts';

class Box {
  static readonly key = 'box';
  list: any[] = [];
  // The release compares the whole text of a model that holds a Set.
  set = new Set<object>();
}

describe.runIf(hasRelease())('the release, on a record with tags', () => {
  const parent = mkdtempSync(join(tmpdir(), 'session-models-'));
  let release;
  beforeAll(
    async () => void (release = await import(join(await buildRelease(parent), 'dist/index.js'))),
    120_000,
  );
  afterAll(() => rmSync(parent, { recursive: true }));

  async function start(list: object[]) {
    const today = world();
    const token = await today.visit(undefined, (session) =>
      Object.assign(session.get(Box), { list, set: new Set([{}]) }),
    );
    expect(await today.stored(token)).toContain('\t#');
    const sessions = release.createSessions({ store: today.store, now: today.clock.now });
    const old = async (handler: (box: Box, session: any) => unknown) => {
      const session = await sessions.open({ token });
      handler(session.get(Box), session);
      return tokenIn(await sessions.commit(session));
    };
    return { ...today, token, old };
  }

  test('reads it without a write, and can empty the session', async () => {
    const { token, old, stored } = await start([{ n: 1 }]);
    const before = await stored(token);
    await old((box) => expect(box).toEqual({ list: [{ n: 1 }], set: new Set([{}]) }));
    expect(await stored(token)).toBe(before);
    expect(await old((_box, session) => session.remove(Box))).toBe('');
  });

  const [a, b] = [{ name: 'a' }, { name: 'b' }];
  test.each<[string, object[], (list: any[]) => unknown, object[], number]>([
    ['a removal', [a, b], (list) => list.shift(), [{ ...b, n: 5 }], 0],
    ['a reordering', [a, b], (list) => list.reverse(), [{ ...b, n: 5 }, a], 0],
    [
      'an edit of another element',
      [a, b],
      (list) => (list[0].n = 1),
      [
        { ...a, n: 1 },
        { ...b, n: 5 },
      ],
      0,
    ],
    [
      'an edit of one with an id',
      [a, { id: 1 }],
      (list) => (list[1].m = 1),
      [a, { id: 1, m: 1, n: 5 }],
      0,
    ],
    ['a replacement', [a, b], (list) => (list[1] = { name: 'c' }), [a, { name: 'c' }], 1],
    ['the removal of a twin', [a, a], (list) => list.pop(), [a], 1],
  ])('%s by it is noticed, and merged by value', async (_name, base, change, result, conflicts) => {
    const { token, old, open, visit, commit, heard } = await start(base);
    const slow = await open(token);
    slow.get(Box).list[1].n = 5;
    await old(({ list }) => change(list));
    // This gives the record tags again, which must not be taken for the old ones.
    await visit(token, (session) => session.get(Box).set.add({ more: 1 }));
    await commit(slow);
    expect((await open(token)).get(Box).list).toEqual(result);
    expect(heard('conflict')).toHaveLength(conflicts);
  });
});

describe.runIf(hasRelease())('release 1.1', () => {
  const parent = mkdtempSync(join(tmpdir(), 'session-models-'));
  let release;
  beforeAll(async () => {
    release = await import(join(await buildRelease(parent, '1.1'), 'dist/index.js'));
  }, 120_000);
  afterAll(() => rmSync(parent, { recursive: true }));

  test('keeps the tags that say what an object replaced', async () => {
    const { visit, open, commit, store, clock } = world();
    const sessions = release.createSessions({ store, now: clock.now });
    const setLast = (n: number) => (session: any) => {
      const { list } = session.get(Box);
      list[1] = { ...list[1], n };
    };
    const token = await visit(undefined, (session) =>
      session.get(Box).list.push({ a: 1 }, { n: 1 }),
    );
    const [slow, old] = [await open(token), await sessions.open({ token })];
    setLast(3)(slow);
    old.get(Box).list.shift();
    old.get(Box).list.push({ b: 1 });
    await visit(token, setLast(2));
    await sessions.commit(old);
    await commit(slow);
    expect((await open(token)).get(Box).list).toEqual([{ n: 3 }, { b: 1 }]);
  });

  test('stores a changed copy that is found by its position', async () => {
    const { visit, open, commit, store, clock } = world();
    const sessions = release.createSessions({ store, now: clock.now });
    const setFirst = (session: any, n: number) => {
      const box = session.get(Box);
      box.list = box.list.with(0, { n });
    };
    const token = await visit(undefined, (session) =>
      session.get(Box).list.push({ n: 1 }, { a: 1 }),
    );
    const [slow, old] = [await open(token), await sessions.open({ token })];
    setFirst(slow, 3);
    setFirst(old, 2);
    await sessions.commit(old);
    await commit(slow);
    expect((await open(token)).get(Box).list).toEqual([{ n: 3 }, { a: 1 }]);
  });
});
