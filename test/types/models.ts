import { createSessions, memoryStore, optional, userAgent } from 'session-models';
import type { ReadOnlySession, Session } from 'session-models';
import type { IncomingMessage } from 'node:http';
import * as v from 'valibot';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

class Line {
  sku: string;
  constructor(sku: string) {
    this.sku = sku;
  }
}

class Cart {
  static readonly key = 'cart';
  static types = { Line };
  static version = 2;
  static schema = z.object({ lines: z.array(z.object({ sku: z.string() })) });
  lines: Line[] = [];
  static migrate(data: { items: string[] }, _from: number) {
    return { lines: data.items.map((sku) => new Line(sku)) };
  }
  static merge(_base: Cart, mine: Cart, _theirs: Cart) {
    return mine;
  }
}

class Counter {
  static key = 'counter';
  static schema = v.object({ n: v.number() });
  n = 0;
}

class Keyless {
  n = 0;
}

class Demanding extends Line {
  static readonly key = 'demanding';
}

declare const session: Session;
declare const incoming: IncomingMessage;

expectTypeOf(session.get(Cart)).toEqualTypeOf<Cart>();
expectTypeOf(session.find(Cart)).toEqualTypeOf<Cart | undefined>();
expectTypeOf(session.update(Counter, (counter) => ++counter.n)).toEqualTypeOf<number>();
expectTypeOf(session.update(Cart, (cart) => cart.lines.pop())).toEqualTypeOf<Line | undefined>();
expectTypeOf(session.transact(Counter, ({ n }) => n > 1)).toEqualTypeOf<Promise<boolean>>();
session.update(Counter, () => {});
session.update(Counter, () => JSON.parse('1'));
session.update([Cart, optional(Counter)], (cart, counter) => {
  expectTypeOf(cart).toEqualTypeOf<Cart>();
  expectTypeOf(counter).toEqualTypeOf<Counter | undefined>();
});
expectTypeOf(session.values.get('a', 1)).toEqualTypeOf<number>();

export const isDark = session.values.get('theme', 'light') === 'dark';
export const isOn = session.values.get('on', false) === true;
type Theme = 'light' | 'dark';
declare const theme: Theme;
export const narrow: Theme = session.values.get('theme', 'light');
export const maybe: Theme | undefined = session.values.get('theme', 'light');
export const prefs: { theme: Theme } = session.values.get('prefs', { theme: 'light' });
expectTypeOf(session.values.get('theme', theme)).toEqualTypeOf<Theme>();
expectTypeOf(session.values.get<Theme>('theme', 'light')).toEqualTypeOf<Theme>();
export const orElse = <T>(fallback: T): T => session.values.get('a', fallback);
// @ts-expect-error The fallback has to fit the type argument.
session.values.get<Theme>('theme', 'none');

class Foreign {
  private constructor() {}
  static from = (_text: string): Foreign => new Foreign();
}

class Order {
  static readonly key = 'order';
  static types = { Line, Foreign: { type: Foreign, encode: String, decode: Foreign.from } };
}
session.get(Order);

export function inGenericCode<T>(make: () => { value: T }): T {
  return session.update(Counter, make).value;
}

// @ts-expect-error A model needs a key.
session.get(Keyless);
// @ts-expect-error A model's constructor may need no arguments.
session.get(Demanding);
// @ts-expect-error So too in a list.
session.update([Cart, Keyless], () => {});
// @ts-expect-error A function that may run again is synchronous.
session.update(Counter, async (counter) => counter.n++);
// @ts-expect-error So too over several models.
void session.transact([Counter, Cart], () => Promise.resolve(1));
// @ts-expect-error A duration has a unit.
createSessions({ store: memoryStore(), idleTimeout: 3600 });
// @ts-expect-error And only a known one.
session.login('u', { absoluteTimeout: '2w' });

const sessions = createSessions({
  store: memoryStore(),
  fingerprint: [
    userAgent(),
    (request: Request) => request.headers.get('x-device'),
    (_request, view) => view.ip,
  ],
});
expectTypeOf(await sessions.open(incoming)).toEqualTypeOf<Session>();
expectTypeOf(await sessions.open({ token: null }, { passive: true })).toEqualTypeOf<Session>();
const reader = await sessions.open(new Request('https://shop.test'), { readOnly: true });
expectTypeOf(reader).toEqualTypeOf<ReadOnlySession>();
expectTypeOf(reader).not.toHaveProperty('login');
expectTypeOf(reader.values).not.toHaveProperty('set');
await sessions.commit(reader, new Response());
sessions.on('conflict', ({ path }) => expectTypeOf(path).toEqualTypeOf<string>());
// @ts-expect-error Events are typed.
sessions.on('create', () => {});
