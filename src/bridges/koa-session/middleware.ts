import type { IncomingMessage } from 'node:http';
import { sessionMiddleware } from '../../adapters/koa.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { SessionCookie } from '../core/cookie.ts';
import type { Host } from '../core/bridge.ts';
import { mount } from '../core/mount.ts';
import { importer } from './importer.ts';
import type { KoaSessionOptions } from './types.ts';
import { LIBRARY, SessionOptions, View } from './view.ts';

/** The context is any object, so that `app.use` adds nothing to the type of yours. */
type Middleware = (context: object, next: () => Promise<unknown>) => Promise<unknown>;

interface Context {
  readonly req: IncomingMessage;
  readonly originalUrl: string;
  session?: unknown;
  sessionOptions?: SessionOptions;
  onerror(error: unknown): void;
}

/**
 * Gives `ctx.session` as koa-session does, and makes `getSession` from `session-models/koa` work too.
 * It opens the session on every request that passes through it, unless that is outside `cookie.path`.
 * A visitor who stores nothing gets no record and no cookie.
 */
export function koaSession<Data = Record<string, unknown>>(
  sessions: Sessions,
  options: KoaSessionOptions<Data> = {},
): Middleware {
  const open = mount(LIBRARY, sessions, options, ['userId', 'import'], importer);
  const install = sessionMiddleware(sessions);

  return (incoming, next) => {
    const context = incoming as Context;
    // Of two that a request passes through, the first counts.
    if (context.sessionOptions instanceof SessionOptions) return next();
    return install(context, async () => {
      const bridge = await open(context.req, context.originalUrl, hostOf(context));
      if (bridge === undefined) context.session = {};
      return next();
    });
  };
}

function hostOf(context: Context): Host {
  let cookie: SessionCookie | undefined;
  let options: SessionOptions | undefined;
  return {
    carrier: context,
    createView(bridge) {
      if (options === undefined) {
        options = new SessionOptions((cookie = bridge.newCookie()));
        Object.defineProperty(context, 'sessionOptions', { configurable: true, value: options });
      }
      return new View(bridge, options);
    },
    cookieOf: () => cookie,
    assign(bridge, value) {
      if (value === null) return bridge.unset();
      if (typeof value !== 'object')
        throw new TypeError('ctx.session can only be null or an object');
      const entries = Object.entries(value);
      const view = Object.assign(bridge.clear(), { isNew: false });
      for (const [name, item] of entries) {
        if (name === 'maxAge' || name.startsWith('_') || !LIBRARY.isReserved(name)) {
          Reflect.set(view, name, item);
        }
      }
    },
    fail(error, sent) {
      if (!sent) context.onerror(error);
      return !sent;
    },
  };
}
