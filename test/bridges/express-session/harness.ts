import { createSessions, memoryStore, type SessionsOptions } from 'session-models';
import { expressSession } from 'session-models/express-session';
import { expect, onTestFinished } from 'vitest';
import { intercept } from '../../support/intercept.ts';
import { startApp, type AppOptions, type Handler } from './app.ts';

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

export class Wishlist {
  static readonly key = 'wishlist';
  items: string[] = [];
}

export function barrier() {
  let open!: () => void;
  return { opened: new Promise<void>((resolve) => (open = resolve)), open };
}

/** A store whose commands of the names in `down` fail. */
export function faultyStore() {
  const down = new Set<string>();
  const store = intercept(memoryStore(), (_count, send, _args, name) =>
    down.has(name) ? Promise.reject(new Error('down')) : send(),
  );
  return { store, down };
}

type App = { url: string; route?: (handler: Handler) => string };

/** Keeps cookies by name and never expires them by itself, so that the server has to. */
export class Browser {
  readonly app: App;
  readonly cookies: Map<string, string>;

  constructor(app: App, cookies: Iterable<[string, string]> = []) {
    this.app = app;
    this.cookies = new Map(cookies);
  }

  get cookie() {
    return [...this.cookies].map((pair) => pair.join('=')).join('; ');
  }

  /** A browser with the cookies as they are now. */
  copy(app = this.app) {
    return new Browser(app, this.cookies);
  }

  async get(path: string, { app = this.app, signal = undefined as AbortSignal | undefined } = {}) {
    const response = await fetch(app.url + path, {
      headers: { cookie: this.cookie },
      redirect: 'manual',
      signal,
    });
    const set = response.headers.getSetCookie();
    for (const line of set) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      if (value) this.cookies.set(name!, value);
      else this.cookies.delete(name!);
    }
    const text = await response.text();
    const body = text.startsWith('{') ? JSON.parse(text) : text;
    return { status: response.status, headers: response.headers, set, body };
  }

  send(handler: Handler) {
    return this.get(this.app.route!(handler));
  }

  /** Gives the result of a request that has to succeed. */
  async run(handler: Handler) {
    const { status, body } = await this.send(handler);
    expect(status, body.message).toBe(200);
    return body.result;
  }

  /** Starts a request and holds it, session open, before `handler`. Gives its release. */
  async hold(handler: Handler) {
    const [reached, released] = [barrier(), barrier()];
    const reply = this.send(async (req, res) => {
      reached.open();
      await released.opened;
      return handler(req, res);
    });
    await reached.opened;
    return () => (released.open(), reply);
  }

  async state() {
    const { status, body } = await this.get('/state');
    expect(status, body.message).toBe(200);
    return body;
  }

  login(user: string, query = '') {
    return this.get(`/login?username=${user}&password=right&${query}`);
  }
}

interface Setup extends AppOptions {
  sessions?: Partial<SessionsOptions>;
  bridge?: Parameters<typeof expressSession>[1];
  /** Lays out the middleware around the bridge. */
  stack?: (bridge: unknown, sessions: any) => unknown[];
}

/** The application on the bridge, with a clock that only the test moves. */
export async function setUp(setup: Setup = {}) {
  const clock = { now: Date.now() };
  const sessions = createSessions({
    store: memoryStore(),
    now: () => clock.now,
    ...setup.sessions,
  });
  const events: any[] = [];
  for (const name of ['created', 'renewed', 'ended', 'dropped', 'unknown', 'error'] as const) {
    sessions.on(name, (event) => events.push({ name, ...event }));
  }
  const bridge = expressSession(sessions, setup.bridge);
  const app = await startApp(setup.stack?.(bridge, sessions) ?? bridge, setup);
  onTestFinished(() => (app.close(), sessions.close()));
  const heard = (name: string) => events.filter((event) => event.name === name);
  return { sessions, app, clock, events, heard, middleware: bridge, browser: new Browser(app) };
}
