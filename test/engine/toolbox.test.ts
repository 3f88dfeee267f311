import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { anyKey } from '../codec/arbitraries.ts';
import { tokenIn, world } from './world.ts';

describe('values', () => {
  test('are set, read, listed and removed', async () => {
    const { visit, open } = world();
    const token = await visit(undefined, ({ values }) => {
      values.assign({ a: 1, 'b/c': null, none: undefined });
      values.set(['tokens', 'c'], new Date(1));
    });
    const { values } = await open(token);
    expect(values.all()).toEqual({
      a: 1,
      'b/c': null,
      none: undefined,
      tokens: { c: new Date(1) },
    });
    expect(values.keys()).toEqual(['a', 'b/c', 'none', 'tokens']);
    expect([values.get('b/c', 5), values.get('x', 5), values.get(['a', 'x', 'y'])]).toEqual([
      null,
      5,
      undefined,
    ]);
    expect([
      values.has('none'),
      values.has('toString'),
      values.has(['tokens', 'c']),
      values.has(['x', 'y']),
    ]).toEqual([true, false, true, false]);
    expect([values.remove('a'), values.remove('a'), values.remove(['x', 'y'])]).toEqual([
      1,
      undefined,
      undefined,
    ]);
    expect(await visit(token, (session) => session.values.clear())).toBe('');
    expect(await visit(undefined, (session) => session.values.clear())).toBeUndefined();
  });

  test('split a key at pathSeparator, but not a path', async () => {
    const { values } = await world({ pathSeparator: '/' }).open();
    values.set('tokens/c', 1);
    values.set(['a/b'], 2);
    expect(values.all()).toEqual({ tokens: { c: 1 }, 'a/b': 2 });
  });

  test('refuse a bad key, and a path through something else', async () => {
    const { values } = await world().open();
    values.assign({ text: 'kept', map: new Map() });
    for (const key of [5, [], [1], undefined])
      expect(() => values.get(key as never)).toThrow('A key must be');
    for (const key of ['text', 'map'])
      expect(() => values.set([key, 'x'], 1)).toThrow(`"${key}" holds something other`);
    expect(() => values.assign([] as never)).toThrow('plain object');
    expect(values.get('text')).toBe('kept');
  });

  test('take any string as a key, a segment and a flash type', async () => {
    await fc.assert(
      fc.asyncProperty(
        anyKey,
        fc.array(anyKey, { minLength: 1, maxLength: 3 }),
        async (name, path) => {
          const { visit, open } = world();
          const token = await visit(undefined, (session) => {
            expect(session.segment(name).values.has(path)).toBe(false);
            session.segment(name).values.set(path, 'polluted');
            session.segment(name).flash.add(name, 1);
          });
          const session = await open(token);
          const { values, flash } = session.segment(name);
          expect([values.get(path), values.keys(), session.values.keys()]).toEqual([
            'polluted',
            [path[0]],
            [],
          ]);
          expect([Object.entries(flash.peekAll()), session.flash.keys()]).toEqual([
            [[name, [1]]],
            [],
          ]);
          expect(Object.keys(Object.prototype)).toEqual([]);
        },
      ),
      { seed: 3, numRuns: 500 },
    );
  });

  test('merge under parallel requests, on the root and in segments', async () => {
    const { withCart, race } = world();
    const set = (key: string) => (session: any) => {
      session.values.set(['tokens', key], 1);
      session.segment('a').values.set(key, 1);
    };
    const after = await race(await withCart('tea'), set('x'), set('y'));
    expect([after.values.all(), after.segment('a').values.all()]).toEqual([
      { tokens: { x: 1, y: 1 } },
      { x: 1, y: 1 },
    ]);
    expect(after.segment('b').values.all()).toEqual({});
  });
});

describe('flash', () => {
  test('holds lists of any storable value by type', async () => {
    const { visit, open } = world();
    const token = await visit(undefined, ({ flash }) => {
      flash.add('gone', 1);
      flash.setAll({ a: ['x', 'x'], b: new Set([1n]), c: 'old' });
      flash.set('c', 'new');
      flash.add('a', [1]);
    });
    const { flash } = await open(token);
    expect(flash.peekAll()).toEqual({ a: ['x', 'x', [1]], b: [new Set([1n])], c: ['new'] });
    expect([flash.take('a'), flash.take('a'), flash.has('a'), flash.keys()]).toEqual([
      ['x', 'x', [1]],
      [],
      false,
      ['b', 'c'],
    ]);
    expect([Object.keys(flash.takeAll()), flash.peekAll()]).toEqual([['b', 'c'], {}]);
    expect(await visit(token, (session) => session.flash.clear())).toBe('');
    expect(() => flash.add('error', { cause: new Error('x') })).toThrow(
      'flash.error.cause is an instance of Error',
    );
    expect(() => flash.take(undefined as never)).toThrow('type must be a string');
    expect(() => flash.setAll([] as never)).toThrow('object of messages');
  });

  test('get can be read again within the request, and is gone after it', async () => {
    const { visit, open } = world();
    const token = await visit(undefined, ({ flash }) => flash.setAll({ a: 1, b: 2 }));
    await visit(token, async (session) => {
      expect(session.flash.get('a')).toEqual([1]);
      await session.save();
      expect([session.flash.get('a'), session.flash.peek('a')]).toEqual([[1], [1]]);
      session.flash.add('a', 3);
    });
    expect((await open(token)).flash.peekAll()).toEqual({ a: [3], b: [2] });
  });

  test('is not eaten by a request that does not read it', async () => {
    const { visit, open, calls } = world();
    const token = await visit(undefined, ({ flash }) => flash.add('a', 1));
    await visit(token, ({ flash }) => (flash.peekAll(), flash.take('b')));
    expect(calls).not.toContain('replace');
    expect((await open(token)).flash.take('a')).toEqual([1]);
  });

  test('keeps an equal message that is added while another request takes the first', async () => {
    const { visit, race } = world();
    const [take, add] = [(s: any) => s.flash.take('a'), (s: any) => s.flash.add('a', 'Saved')];
    for (const order of [
      [take, add],
      [add, take],
      [take, take, add],
    ]) {
      expect((await race(await visit(undefined, add), ...order)).flash.peek('a')).toEqual([
        'Saved',
      ]);
    }
  });

  test("in 'next-request' mode is gone after the next request, read or not, in segments too", async () => {
    const { visit, open, sessions, request } = world({ flash: 'next-request' });
    const token = await visit(
      undefined,
      (session) => (session.flash.add('a', 1), session.segment('s').flash.add('a', 2)),
    );
    await sessions.commit(await sessions.open(request(token), { readOnly: true }));
    await visit(token, (session) => {
      expect(session.segment('s').flash.peek('a')).toEqual([2]);
      session.flash.add('a', 3);
    });
    const after = await open(token);
    expect([after.flash.peek('a'), after.segment('s').flash.peek('a')]).toEqual([[3], []]);
    expect(await visit(token)).toBe('');
  });
});

describe('a CSRF token', () => {
  test('differs on each call, and verifies in its own session only', async () => {
    const { open, commit, visit } = world();
    const first = await open();
    expect(first.verifyCsrfToken('A'.repeat(48))).toBe(false);
    const tokens = [first.csrfToken(), first.csrfToken()];
    const session = await open(tokenIn(await commit(first)));
    expect(new Set(tokens).size).toBe(2);
    expect(tokens.map((token) => session.verifyCsrfToken(token))).toEqual([true, true]);
    await visit(undefined, (other) => void tokens.push(other.csrfToken()));
    const flipped = (tokens[0]![0] === 'A' ? 'B' : 'A') + tokens[0]!.slice(1);
    for (const bad of [
      tokens[2],
      flipped,
      `${tokens[0]}=`,
      '',
      'A'.repeat(48),
      undefined,
      [tokens[0]],
    ]) {
      expect(session.verifyCsrfToken(bad)).toBe(false);
    }
  });

  test('holds when parallel requests each ask for the first one', async () => {
    const { withCart, race } = world();
    const tokens: string[] = [];
    const ask = (session: any) => tokens.push(session.csrfToken());
    const after = await race(await withCart('tea'), ask, ask);
    expect(tokens.map((token) => after.verifyCsrfToken(token))).toEqual([true, true]);
  });

  test('outlives a renewal, and not a login or a logout', async () => {
    const { visit, open, calls } = world();
    const tokens: string[] = [];
    let cookie: string | undefined;
    const step = async (before: (session: any) => void) => {
      cookie = await visit(
        cookie,
        (session) => (before(session), tokens.push(session.csrfToken())),
      );
      const session = await open(cookie);
      return tokens.map((token) => session.verifyCsrfToken(token));
    };
    expect(await step(() => {})).toEqual([true]);
    expect(await step((session) => session.renew())).toEqual([true, true]);
    expect(await step((session) => session.login('u'))).toEqual([false, false, true]);
    calls.length = 0;
    expect(await step(() => {})).toEqual([false, false, true, true]);
    expect(calls).toEqual(['read', 'read']);
    expect(await step((session) => session.logout())).toEqual([false, false, false, false, true]);
  });
});
