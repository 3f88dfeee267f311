import { describe, expect, test } from 'vitest';
import { world } from '../support/world.ts';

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
