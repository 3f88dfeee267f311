import { createSessions, memoryStore } from 'session-models';
import type { Session, SessionsOptions, SessionStore } from 'session-models';
import { testClock } from 'session-models/testing';
import { onTestFinished, vi } from 'vitest';

export class Cart {
  static readonly key = 'cart';
  items: string[] = [];
}

export class Counter {
  static readonly key = 'counter';
  n = 0;
}

const EVENTS = [
  'created',
  'renewed',
  'rotated',
  'ended',
  'expired',
  'unknown',
  'rejected',
  'conflict',
  'dropped',
  'reset',
  'error',
] as const;

type Headers = Record<string, string>;
type Hook = (run: () => Promise<unknown>, ...args: any[]) => Promise<unknown>;

export function header(headers: [string, string][], name: string) {
  return headers.find(([key]) => key === name)?.[1];
}

/** The token that a response sets: `''` if it clears the cookie, `undefined` if it leaves it. */
export function tokenIn(headers: [string, string][]) {
  return /^[^=]+=([^;]*)/.exec(header(headers, 'set-cookie') ?? '')?.[1];
}

export function barrier() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** A `Sessions` on a clock of its own, with its store calls and events written down. */
export function world(options: Partial<SessionsOptions> = {}, clock = testClock()) {
  const store = options.store ?? memoryStore();
  const calls: string[] = [];
  const events: any[] = [];
  /** Set one to stand between the engine and the store. */
  const hooks: Partial<Record<keyof SessionStore, Hook>> = {};
  const watched = Object.fromEntries(
    Object.entries(store).map(([name, method]) => [
      name,
      (...args: unknown[]) => {
        calls.push(name);
        const run = () => method(...args);
        return hooks[name as keyof SessionStore]?.(run, ...args) ?? run();
      },
    ]),
  ) as unknown as SessionStore;
  const sessions = createSessions({ now: clock.now, ...options, store: watched });
  for (const name of EVENTS) sessions.on(name, (event) => events.push({ name, ...event }));

  const request = (token?: string, headers: Headers = {}) =>
    new Request('https://shop.test/', {
      headers: { ...(token && { cookie: `__Host-session=${token}` }), ...headers },
    });
  const open = (token?: string, headers?: Headers) => sessions.open(request(token, headers));
  /** One whole request. Gives the token that the client holds afterwards. */
  const visit = async (
    token: string | undefined,
    handler: (session: Session) => unknown = () => {},
    headers?: Headers,
  ) => {
    const session = await open(token, headers);
    await handler(session);
    return (tokenIn(await sessions.commit(session)) ?? token)!;
  };

  return {
    sessions,
    store,
    clock,
    calls,
    events,
    hooks,
    request,
    open,
    visit,
    commit: (session: Session, status = 200) => sessions.commit(session, { status }),
    withCart: (...items: string[]) =>
      visit(undefined, (session) => session.get(Cart).items.push(...items)),
    login: (user: string, token?: string) => visit(token, (session) => session.login(user)),
    items: async (token: string) => (await open(token)).get(Cart).items,
    status: async (token: string) => (await open(token)).status,
    heard: (name: string) => events.filter((event) => event.name === name),
    stored: async (token: string) => (await store.read(token.slice(0, 22)))?.data,
    /** Another process on the same store and clock. */
    sibling: (more: Partial<SessionsOptions> = {}) => world({ ...options, store, ...more }, clock),
    tamper: async (token: string, change: (data: string) => string) => {
      const id = token.slice(0, 22);
      const { data, revision } = (await store.read(id))!;
      const lasting = { owner: undefined, expiresAt: clock.now() + 1e9, ttl: 1e9, maxTtl: 1e9 };
      await store.replace(id, revision, {
        data: change(data),
        revision: `${revision}x`,
        ...lasting,
      });
    },
    /** Two requests open the session together, and commit in this order. */
    race: async (token: string, ...handlers: ((session: Session) => unknown)[]) => {
      const opened = await Promise.all(handlers.map(() => open(token)));
      for (const [at, handler] of handlers.entries()) await handler(opened[at]!);
      for (const session of opened) await sessions.commit(session);
      return open(token);
    },
  };
}

export const idOf = (token: string) => token.slice(0, 22);

export async function all<T>(items: AsyncIterable<T>) {
  const found: T[] = [];
  for await (const item of items) found.push(item);
  return found;
}

/** The ids of every record that a store holds, markers and index entries too. */
export async function storedIds(store: SessionStore) {
  const ids = new Set<string>();
  for (let step = store.scan?.bind(store); step;) {
    const batch = await step();
    for (const id of batch.ids) if (await store.read(id)) ids.add(id);
    step = batch.next;
  }
  return [...ids];
}

/** Stands in for `console.warn` until the end of the test, and gives what it is told. */
export function warnings() {
  const told: string[] = [];
  const spy = vi.spyOn(console, 'warn').mockImplementation((text) => void told.push(text));
  onTestFinished(() => spy.mockRestore());
  return told;
}
