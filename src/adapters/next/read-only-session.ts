import { describe } from '../../codec/describe.ts';
import type { Model } from '../../contract/model.ts';
import type {
  Flash,
  ReadOnlyFlash,
  ReadOnlySession,
  ReadOnlyValues,
  Session,
  ValueKey,
  Values,
} from '../../contract/session.ts';
import { Guard, refuseWrite } from './guard.ts';

/** Typed so that a writing method added to the session cannot be forgotten here. */
type Writers<Whole, Reading> = Record<Exclude<keyof Whole, keyof Reading>, () => never>;

/** A view that says what to do at any write, which the types alone cannot rule out. */
export function readOnlySession(session: ReadOnlySession): ReadOnlySession {
  const data = new Guard(undefined);
  const guards = new Map<Model, Guard>();
  function guarded<T>(model: Model, instance: T): T {
    if (!guards.has(model)) guards.set(model, new Guard(describe(model)));
    return guards.get(model)!.view(instance);
  }

  const view: ReadOnlySession & Writers<Session, ReadOnlySession> = {
    get id() {
      return session.id;
    },
    get userId() {
      return session.userId;
    },
    get pendingUserId() {
      return session.pendingUserId;
    },
    get labels() {
      return session.labels;
    },
    get meta() {
      return session.meta;
    },
    status: session.status,
    values: readOnlyValues(session.values, data),
    flash: readOnlyFlash(session.flash, data),
    get: (model) => guarded(model, session.get(model)),
    find: (model) => guarded(model, session.find(model)),
    segment(name) {
      const { values, flash } = session.segment(name);
      return { values: readOnlyValues(values, data), flash: readOnlyFlash(flash, data) };
    },
    refresh: async (model, options) => guarded(model, await session.refresh(model, options)),
    verifyCsrfToken: (token) => session.verifyCsrfToken(token),
    csrfToken(): never {
      throw new TypeError(
        'csrfToken() writes to the session, which a server component cannot do. Server actions need no token, ' +
          'as Next checks their Origin. For a route handler, use withSessions(sessions, csrfProtection(handler))',
      );
    },
    ...refusals('', ['update', 'transact', 'remove', 'create', 'save']),
    ...refusals('', ['beginLogin', 'login', 'reauthenticate', 'renew']),
    ...refusals('', ['logout', 'destroy', 'discard']),
  };
  return view;
}

function readOnlyValues(
  values: ReadOnlyValues,
  guard: Guard,
): ReadOnlyValues & Writers<Values, ReadOnlyValues> {
  return {
    get: <T>(key: ValueKey, fallback?: T) =>
      values.has(key) ? guard.view(values.get<T>(key)) : fallback,
    has: (key) => values.has(key),
    keys: () => values.keys(),
    all: () => ({ ...guard.view(values.all()) }),
    ...refusals('values.', ['set', 'assign', 'remove', 'clear']),
  };
}

function readOnlyFlash(
  flash: ReadOnlyFlash,
  guard: Guard,
): ReadOnlyFlash & Writers<Flash, ReadOnlyFlash> {
  const peek = <T>(type: string): T[] => [...guard.view(flash.peek<T>(type))];
  return {
    peek,
    peekAll: () => Object.fromEntries(flash.keys().map((type) => [type, peek(type)])),
    has: (type) => flash.has(type),
    keys: () => flash.keys(),
    ...refusals('flash.', ['add', 'set', 'setAll', 'take', 'takeAll', 'get', 'clear']),
  };
}

function refusals<Name extends string>(prefix: string, names: Name[]): Record<Name, () => never> {
  const entries = names.map((name) => [name, () => refuseWrite(`${prefix}${name}()`)]);
  return Object.fromEntries(entries) as Record<Name, () => never>;
}
