import { expect, test } from 'vitest';
import { Counter, tokenIn, world } from '../support/world.ts';

class Order {
  static readonly key = 'order';
  lines: any[] = [];
  extra: any = {};
}

const stored = () => ({
  lines: [{ n: 1 }, { n: 1 }],
  extra: { tags: new Set([{ t: 1 }]), byName: new Map([['a', [1]]]), at: new Date(5) },
});

async function start() {
  const w = world();
  const token = await w.visit(undefined, (session) => {
    session.login('u');
    Object.assign(session.get(Order), stored());
    session.flash.add('info', 'Saved');
  });
  return {
    ...w,
    token,
    session: await w.open(token),
    read: async () => (await w.open(token)).get(Order),
  };
}

function wreck(order: Order) {
  order.lines[0].n = 9;
  order.lines.shift();
  order.extra.tags.clear();
  order.extra.byName.get('a').push(() => {});
  order.extra.at.setTime(6);
  Object.assign(order, { lines: [], extra: null, more: () => {} });
}

test.each<[string, (session: any, order: Order) => void]>([
  ['discard', (session, order) => (wreck(order), session.discard())],
  [
    'discard after remove',
    (session) => (session.remove(Order), session.get(Order).lines.push(1), session.discard()),
  ],
  [
    'discard after a login as another user',
    (session) => (session.login('other'), session.discard()),
  ],
  [
    'discard after update',
    (session) => (session.update(Order, ({ lines }) => lines.shift()), session.discard()),
  ],
  [
    'a failed update',
    (session) => expect(() => session.update(Order, wreck)).toThrow('is a function'),
  ],
])('%s gives back the very objects, and they stay live', async (_name, undo) => {
  const { session, commit, read } = await start();
  const order = session.get(Order);
  const { lines, extra } = order;
  const [first] = lines;
  const [tag] = extra.tags;
  undo(session, order);
  expect(session.get(Order)).toBe(order);
  expect(order).toEqual(stored());
  first.n = 2;
  tag.t = 2;
  lines.push({ n: 3 });
  await commit(session);
  expect(await read()).toMatchObject({
    lines: [{ n: 2 }, { n: 1 }, { n: 3 }],
    extra: { tags: new Set([{ t: 2 }]) },
  });
});

test('what was saved stays, and nothing is written afterwards', async () => {
  const { session, commit, calls } = await start();
  const added = { n: 3 };
  const { lines } = session.get(Order);
  lines.push(added);
  await session.save();
  lines.length = 0;
  session.discard();
  expect(lines).toHaveLength(3);
  expect(lines[2]).toBe(added);
  calls.length = 0;
  await commit(session);
  expect(calls).toEqual([]);
});

test('flash messages that were taken come back once, and those that were added go', async () => {
  const { session, commit, open, token } = await start();
  session.flash.get('info');
  session.flash.add('info', 'Dropped');
  session.discard();
  expect(session.flash.peek('info')).toEqual(['Saved']);
  await commit(session);
  expect((await open(token)).flash.peek('info')).toEqual(['Saved']);
});

test('a model that was not stored is absent again, until it is used', async () => {
  class Visitor {
    static key = 'visitor';
    id = crypto.randomUUID();
  }
  const { open, commit } = world();
  const session = await open();
  const [counter, visitor] = [session.get(Counter), session.get(Visitor)];
  counter.n = 5;
  session.discard();
  expect([session.find(Counter), session.find(Visitor), counter.n]).toEqual([
    undefined,
    undefined,
    0,
  ]);
  expect(tokenIn(await commit(session))).toBeUndefined();

  const next = await open();
  const held = next.get(Counter);
  const again = next.get(Visitor);
  next.discard();
  held.n++;
  expect([next.find(Counter), next.get(Visitor)]).toEqual([held, again]);
  const after = await open(tokenIn(await commit(next)));
  expect([after.get(Counter).n, after.get(Visitor).id]).toEqual([1, again.id]);
  expect(again.id).not.toBe(visitor.id);
});
