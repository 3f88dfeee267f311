/* What the bridges know of Passport. */
import type { Library } from './library.ts';
import { isObject, type Json } from './models.ts';

/** What `serializeUser` gave, in a view or in its JSON. */
export function passportUser({ userAt }: Library, source: object): unknown {
  const { passport } = source as Json;
  if (userAt === 'passport') return passport;
  return isObject(passport) ? passport.user : undefined;
}

/**
 * Calls `heard` when `passport.user` is next assigned, as Passport's login does after `regenerate`.
 * Code that only carries the old data over assigns `passport` as a whole, and proves nothing.
 */
export function onLogin(view: object, heard: () => void): void {
  const watch = (passport: unknown): void => {
    if (isObject(passport)) onAssignment(passport, 'user', heard);
  };
  const { passport } = view as Json;
  if (passport === undefined) onAssignment(view, 'passport', watch);
  else watch(passport);
}

function onAssignment(holder: object, name: string, heard: (value: unknown) => void): void {
  const before = (holder as Json)[name];
  Reflect.defineProperty(holder, name, {
    configurable: true,
    enumerable: before !== undefined,
    get: () => before,
    set(value: unknown) {
      const plain = { value, configurable: true, enumerable: true, writable: true };
      Object.defineProperty(holder, name, plain);
      heard(value);
    },
  });
}
