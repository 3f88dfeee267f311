import type { ClassInfo, ModelInfo } from '../../codec/describe.ts';
import { entryOf } from '../../codec/state.ts';
import { hasPrivateMembers, lockMethods, lockUrl, watchMembers } from './members.ts';

export function refuseWrite(what: string): never {
  throw new TypeError(
    `${what} writes to the session, but readSession() is read-only: nothing is stored during a render. ` +
      'Move the change into a sessionAction(), or a route handler wrapped in withSessions(). ' +
      'To show a flash message once, use takeFlash()',
  );
}

/** Throws if a change that has just been made reached the model. */
type Verify = () => void;

/**
 * Gives views of one model's data that read as the data does and throw at a change. A view is a
 * proxy where that can pass for the real thing. An object with internal slots or private members
 * cannot be proxied, so its view is a copy. The data itself is never altered: a default may be shared.
 */
export class Guard {
  readonly #info: ModelInfo | undefined;
  readonly #views = new WeakMap<object, object>();
  readonly #originals = new WeakMap<object, object>();

  /** Without `info`, it guards values and flash messages, which hold no classes. */
  constructor(info: ModelInfo | undefined) {
    this.#info = info;
  }

  /**
   * `verify` is for what came out of a class with private members. That may be its state or a mere
   * copy, so a change is let through and then judged by its effect.
   */
  view<T>(value: T, verify?: Verify): T {
    if (typeof value !== 'object' || value === null || this.#originals.has(value)) return value;
    let view = this.#views.get(value);
    if (view === undefined) {
      view = this.#make(value, verify);
      this.#views.set(value, view);
      this.#originals.set(view, value);
    }
    return view as T;
  }

  readonly #refuse = (): never =>
    refuseWrite(`Changing ${this.#info ? `the model "${this.#info.label}"` : 'a value'} in place`);

  #make(value: object, verify: Verify | undefined): object {
    const inner = <T>(item: T): T => this.view(item, verify);
    const prototype: unknown = Object.getPrototypeOf(value);
    const info = this.#info;
    const type =
      prototype === info?.model.prototype ? info?.root : info?.byPrototype.get(prototype);
    if (type !== undefined) {
      const opaque = type.custom !== undefined || hasPrivateMembers(value);
      return opaque ? this.#watchedCopy(value, type) : this.#proxy(value, verify, true);
    }
    if (Array.isArray(value) || prototype === Object.prototype || prototype === null) {
      return this.#proxy(value, verify, false);
    }
    if (value instanceof Map) {
      const copy = new Map([...value].map(([key, item]) => [inner(key), inner(item)]));
      return lockMethods(copy, /^(?:set|delete|clear|getOrInsert.*)$/, this.#refuse);
    }
    if (value instanceof Set) {
      return lockMethods(new Set([...value].map(inner)), /^(?:add|delete|clear)$/, this.#refuse);
    }
    if (value instanceof Date) return lockMethods(new Date(value), /^set/, this.#refuse);
    if (value instanceof URL) return lockUrl(new URL(value), this.#refuse);
    return value;
  }

  #proxy(value: object, verify: Verify | undefined, isInstance: boolean): object {
    const change = (apply: () => boolean): boolean => {
      if (verify === undefined) return this.#refuse();
      const done = apply();
      verify();
      return done;
    };
    return new Proxy(value, {
      get: (target, key, proxy: object): unknown => {
        const own = Reflect.getOwnPropertyDescriptor(target, key);
        // A proxy must give the very value of a frozen field.
        if (own?.writable === false && !own.configurable) return own.value;
        if (own !== undefined) return this.view(Reflect.get(target, key), verify);
        // React sends no class instance to a client component, unless it can be made plain.
        if (isInstance && key === 'toJSON' && !(key in target)) return () => ({ ...proxy });
        return Reflect.get(target, key, proxy);
      },
      set: (target, key, item) => change(() => Reflect.set(target, key, item)),
      deleteProperty: (target, key) => change(() => Reflect.deleteProperty(target, key)),
      defineProperty: (target, key, descriptor) =>
        // React's development build freezes what it is given, which changes no value.
        'value' in descriptor || 'get' in descriptor
          ? change(() => Reflect.defineProperty(target, key, descriptor))
          : Reflect.defineProperty(target, key, descriptor),
    });
  }

  #watchedCopy(value: object, type: ClassInfo): object {
    const { custom } = type;
    const copy = custom?.fromJSON(custom.toJSON(value)) ?? Object.assign(type.create(), value);
    // A constant, such as a member of an enumeration, which other requests hold too.
    if (copy === value || !Object.isExtensible(copy)) return value;

    const info = { ...this.#info!, root: type };
    const before = entryOf(info, copy);
    let inside = false;
    const unwatched = <T>(run: () => T): T => {
      const outer = inside;
      inside = true;
      try {
        return run();
      } finally {
        inside = outer;
      }
    };
    const verify = (): void => {
      if (unwatched(() => entryOf(info, copy)) !== before) this.#refuse();
    };
    watchMembers(copy, (member, args) => {
      if (inside) return member(...args);
      const originals = args.map((arg) => this.#originals.get(arg as object) ?? arg);
      const result = unwatched(() => member(...originals));
      verify();
      return result === copy ? copy : this.view(result, verify);
    });
    if (custom !== undefined) return copy;
    if (!('toJSON' in copy)) Object.defineProperty(copy, 'toJSON', { value: () => ({ ...copy }) });
    return Object.preventExtensions(copy);
  }
}
