type Member = (...args: unknown[]) => unknown;

/** Whether its class uses a `#name`, which works on the instance itself and on no proxy of it. */
export function hasPrivateMembers(instance: object): boolean {
  return prototypesOf(instance).some((prototype) => String(prototype.constructor).includes('.#'));
}

/** Hides the methods whose names match behind `refuse`. */
export function lockMethods<T extends object>(target: T, names: RegExp, refuse: () => never): T {
  for (const name of Object.getOwnPropertyNames(Object.getPrototypeOf(target))) {
    if (names.test(name)) Object.defineProperty(target, name, { value: refuse });
  }
  return target;
}

export function lockUrl(url: URL, refuse: () => never): URL {
  lockMethods(url.searchParams, /^(?:append|delete|set|sort)$/, refuse);
  for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(URL.prototype))) {
    if (member.set) Object.defineProperty(url, name, { ...member, enumerable: false, set: refuse });
  }
  return url;
}

/** Sends every use of an instance's fields, accessors and methods through `around`. */
export function watchMembers(
  instance: object,
  around: (member: Member, args: unknown[]) => unknown,
): void {
  const watch = (member: Member | undefined): Member | undefined =>
    member && ((...args) => around(member.bind(instance), args));

  for (const name of Object.keys(instance)) {
    let value: unknown = Reflect.get(instance, name);
    Object.defineProperty(instance, name, {
      configurable: false,
      get: watch(() => value),
      set: watch((next) => (value = next)),
    });
  }
  for (const prototype of prototypesOf(instance)) {
    for (const name of Reflect.ownKeys(prototype)) {
      if (name === 'constructor' || Object.hasOwn(instance, name)) continue;
      const { value, get, set }: { value?: unknown; get?: Member; set?: Member } =
        Reflect.getOwnPropertyDescriptor(prototype, name)!;
      if (typeof value === 'function') {
        Object.defineProperty(instance, name, { value: watch(value as Member) });
      } else if (get ?? set) {
        Object.defineProperty(instance, name, { get: watch(get), set: watch(set) });
      }
    }
  }
}

/** The nearest first, without `Object.prototype`. */
function prototypesOf(instance: object): object[] {
  const prototype = Object.getPrototypeOf(instance) as object | null;
  if (prototype === null || prototype === Object.prototype) return [];
  return [prototype, ...prototypesOf(prototype)];
}
