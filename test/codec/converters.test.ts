import { ObjectId } from 'bson';
import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';
import type { Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, world } from '../support/world.ts';

describe('a class that the application does not own', () => {
  class Order {
    static key = 'order';
    static types = {
      ObjectId: { type: ObjectId, encode: String, decode: (hex: string) => new ObjectId(hex) },
      Decimal: { type: Decimal, encode: String, decode: (text: string) => new Decimal(text) },
      DateTime: {
        type: DateTime,
        encode: (at: any) => ({ ms: at.toMillis(), zone: at.zoneName }),
        decode: ({ ms, zone }: any) => DateTime.fromMillis(ms, { zone }),
      },
    };
    value: any = null;
  }
  const at = (ms: number, zone: string) => DateTime.fromMillis(ms, { zone });
  const set = (value: unknown) => (session: Session) => (session.get(Order).value = value);

  test('comes back through its converters, and reading it writes nothing', async () => {
    const { visit, calls } = world();
    const values = [new ObjectId(), new Decimal('19.99'), at(5e11, 'Europe/Oslo')];
    await visit(await visit(undefined, set(values)), (session) => {
      const back = session.get(Order).value;
      expect(values.map((value: any, index) => value.equals(back[index]))).toEqual([
        true,
        true,
        true,
      ]);
    });
    expect(calls).toEqual(['create', 'read']);
  });

  test('is one value in a merge', async () => {
    const { visit, race, heard } = world();
    const token = await visit(undefined, set(at(1, 'UTC')));
    const after = await race(token, set(at(2, 'UTC')), set(at(1, 'Europe/Oslo')));
    expect(after.get(Order).value.equals(at(1, 'Europe/Oslo'))).toBe(true);
    expect(heard('conflict')).toHaveLength(1);
  });

  test('can be the id of an element', async () => {
    const { visit, race } = world();
    const token = await visit(undefined, set([{ _id: new ObjectId() }]));
    const copy = (fields: object) => (session: Session) =>
      set(session.get(Order).value.map((item) => ({ ...item, ...fields })))(session);
    const after = await race(token, copy({ a: 1 }), copy({ b: 1 }));
    expect(after.get(Order).value).toMatchObject([{ a: 1, b: 1 }]);
  });

  const declaring = (Id: unknown): any => Object.assign(class extends Cart {}, { types: { Id } });

  test.each([
    [{ encode: String, decode: String }, 'types.Id.type must be a function'],
    [{ type: ObjectId, decode: String }, 'types.Id.encode must be a function'],
    [{ type: ObjectId, encode: String }, 'types.Id.decode must be a function'],
    [RegExp, '{ type, encode, decode }'],
  ])('is refused without them: %#', async (declared, message) => {
    const session = await world().open();
    expect(() => session.get(declaring(declared))).toThrow(message);
  });

  test('is reset if decode gives something else', async () => {
    const Model = declaring({ type: ObjectId, encode: String, decode: String });
    const { visit, open, heard } = world();
    const token = await visit(undefined, (session) =>
      session.get<any>(Model).items.push(new ObjectId()),
    );
    (await open(token)).get(Model);
    expect(heard('reset')[0].error.message).toContain('decode() must return an instance');
  });

  test('is not taken to have private fields for keeping a cache in a WeakMap', async () => {
    const Model = declaring(ObjectId);
    const { visit, open } = world();
    const id = new ObjectId();
    const token = await visit(undefined, (session) => session.get<any>(Model).items.push(id));
    expect(id.equals((await open(token)).get<any>(Model).items[0])).toBe(true);
  });
});
