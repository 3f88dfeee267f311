import type { IncomingMessage } from 'node:http';
import { SCOPE, type Carrier } from '../../adapters/common/lookup.ts';
import { connectMiddleware } from '../../adapters/common/node/connect.ts';
import { failToOpen, SocketScope } from '../../adapters/common/node/socket.ts';
import { checkSetup } from '../../adapters/common/setup.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { NodeRequest } from '../../http/request.ts';
import type { Host } from '../core/bridge.ts';
import { mount } from '../core/mount.ts';
import { importer } from './importer.ts';
import type { ExpressSessionOptions } from './types.ts';
import { LIBRARY, View } from './view.ts';

type Next = (error?: unknown) => void;
type Middleware = (request: NodeRequest, response: object, next: Next) => void;

interface BridgedRequest extends IncomingMessage, Carrier {
  session?: unknown;
  originalUrl?: string;
  next?: Next;
}

/**
 * Gives `req.session` and `req.sessionID` as express-session does, in Express 4 and 5, and makes
 * `getSession` from `session-models/express` work too. It opens the session on every request that
 * passes through it, unless that is outside `cookie.path` or has a `session` already. A visitor who
 * stores nothing gets no record and no cookie. On a WebSocket upgrade, pass `{}` as the response.
 */
export function expressSession<Data = Record<string, unknown>>(
  sessions: Sessions,
  options: ExpressSessionOptions<Data> = {},
): Middleware {
  const open = mount(LIBRARY, sessions, options, ['userId', 'unset', 'import'], importer);
  const install = connectMiddleware(checkSetup(LIBRARY.caller, sessions, {}));

  return (incoming, response, next) => {
    const request = incoming as BridgedRequest;
    // As in express-session, of two that a request passes through, the first counts.
    if ('sessionID' in incoming) return next();
    install(request, response, (error) => {
      if (error !== undefined) return next(error);
      const url = request.originalUrl ?? request.url ?? '/';
      const opened = request.session ? undefined : open(request, url, hostOf(request, next));
      if (opened === undefined) return next();
      void opened.then(
        (bridge) => {
          const id = { configurable: true, enumerable: true, get: () => bridge.id, set() {} };
          Object.defineProperty(request, 'sessionID', id);
          next();
        },
        (failure: unknown) =>
          request[SCOPE] instanceof SocketScope
            ? failToOpen(failure, request, next)
            : next(failure),
      );
    });
  };
}

function hostOf(request: BridgedRequest, next: Next): Host {
  return {
    carrier: request,
    createView: (bridge) => new View(bridge),
    cookieOf: (view) => (view as View).cookie,
    fail(error, sent) {
      // Outside Express, `next` is what accepted the socket or ran the handler, and has done its job.
      const pass = request.next ?? (sent ? undefined : next);
      pass?.(error);
      return pass !== undefined;
    },
  };
}
