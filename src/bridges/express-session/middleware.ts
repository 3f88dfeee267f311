import type { IncomingMessage } from 'node:http';
import { checkFunction, checkOptions, oneOf } from '../../base/check-options.ts';
import type { Exchange } from '../../request/exchange.ts';
import type { NodeRequest } from '../../http/request.ts';
import type { Sessions } from '../../contract/sessions.ts';
import { connectMiddleware } from '../../adapters/common/node/connect.ts';
import { failToOpen, SocketScope } from '../../adapters/common/node/socket.ts';
import { SCOPE, type Carrier } from '../../adapters/common/lookup.ts';
import { checkSetup } from '../../adapters/common/setup.ts';
import { Bridge, type BridgeOptions } from './bridge.ts';
import { isInCookiePath } from './cookie-path.ts';
import { importer } from './import/importer.ts';
import { importExtension } from '../../features/import/extension.ts';
import { Link } from './link.ts';
import type { ExpressSessionOptions } from './types.ts';
import { userReader } from './user.ts';

type Next = (error?: unknown) => void;
type Middleware = (request: NodeRequest, response: object, next: Next) => void;
type BridgedRequest = IncomingMessage & Carrier & { session?: unknown; originalUrl?: string };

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
  const setup = checkSetup('expressSession', sessions, {});
  checkOptions(options, ['userId', 'unset', 'import'], 'expressSession options');
  if (options.userId !== undefined) checkFunction(options.userId, 'userId');
  const checked: BridgeOptions = {
    userOf: userReader(options.userId as ExpressSessionOptions['userId']),
    unset: oneOf(options.unset, ['keep', 'destroy'], 'unset'),
  };
  const findOld =
    options.import === undefined ? undefined : importer(options.import, checked.userOf);
  const install = connectMiddleware(setup);
  let cookiePath: string | undefined;

  async function bridge(request: BridgedRequest, exchange: Exchange, next: Next): Promise<void> {
    if (findOld !== undefined && exchange.used) {
      throw new TypeError(
        'The session was opened before expressSession() could import it. Put expressSession() first',
      );
    }
    const old = findOld?.(request);
    if (old !== undefined) exchange.extend(importExtension(old));
    new Bridge(request, new Link(exchange, await exchange.open()), checked, next).install();
  }

  return (incoming, response, next) => {
    const request = incoming as BridgedRequest;
    // As in express-session, of two that a request passes through, the first counts.
    if ('sessionID' in request) return next();
    install(request, response, (error) => {
      if (error !== undefined) return next(error);
      const scope = request[SCOPE]!;
      const exchange = scope.exchange(sessions);
      cookiePath ??= exchange.controls.config.cookie?.cookiePath ?? '/';
      const url = request.originalUrl ?? request.url ?? '/';
      if (request.session || !isInCookiePath(url, cookiePath)) return next();
      void bridge(request, exchange, next).then(
        () => next(),
        (failure: unknown) =>
          scope instanceof SocketScope ? failToOpen(failure, request, next) : next(failure),
      );
    });
  };
}
