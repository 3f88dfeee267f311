import type { Session } from '../../../contract/session.ts';

interface Class {
  new (): object;
  readonly prototype: object;
  readonly types?: Readonly<Record<string, unknown>>;
}

const INHERITED = Object.entries(Object.getOwnPropertyDescriptors(Object.prototype));

/** The sessions and classes that have been prepared. */
const prepared = new WeakSet<object>();

/** Makes the models that `get` and `find` return fit for the pages of SvelteKit and Astro. */
export function withPageModels(session: Session): Session {
  if (prepared.has(session)) return session;
  prepared.add(session);
  for (const name of ['get', 'find'] as const) {
    const read = session[name].bind(session) as (model: unknown) => object | undefined;
    const value = (model: Class): object | undefined => {
      const instance = read(model);
      makeSerializable(model);
      if (instance !== undefined) followEdit(instance, model);
      return instance;
    };
    Object.defineProperty(session, name, { value, configurable: true, writable: true });
  }
  return session;
}

/**
 * Both frameworks send data to the browser with devalue, which refuses an instance of a class, and
 * they give a library no way to teach it one. But devalue takes an object for plain data if its
 * prototype has no parent. So the prototype is cut loose from `Object.prototype`, and is given
 * copies of what it inherited. The class's methods and `instanceof` work as before.
 */
function makeSerializable(type: unknown): void {
  if (typeof type !== 'function' || prepared.has(type)) return;
  prepared.add(type);
  const { prototype, types = {} } = type as Class;
  for (const declared of Object.values(types)) makeSerializable(declared);
  // A subclass needs its parent, and a class with `toJSON` may have state that its fields lack.
  if (Object.getPrototypeOf(prototype) !== Object.prototype || 'toJSON' in prototype) return;
  if (!Reflect.setPrototypeOf(prototype, null)) return;
  for (const [name, member] of INHERITED) {
    if (!Object.hasOwn(prototype, name)) Object.defineProperty(prototype, name, member);
  }
}

/**
 * After a model is edited, Astro's dev server goes on running actions with the old class. The page
 * that follows an action then finds an instance of that, and needs the new methods and fields.
 */
function followEdit(instance: object, model: Class): void {
  if (instance instanceof model || 'toJSON' in instance) return;
  Object.setPrototypeOf(instance, model.prototype);
  for (const [name, value] of Object.entries(new model())) {
    if (!Object.hasOwn(instance, name)) Object.assign(instance, { [name]: value as unknown });
  }
}
