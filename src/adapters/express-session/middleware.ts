import { checkFunction, checkOptions, oneOf } from '../../check-options.ts';
import type { NodeRequest } from '../../http/request.ts';
import type { Sessions } from '../../engine/types.ts';
import { connectMiddleware } from '../common/node/connect.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import { checkSetup } from '../common/setup.ts';
import { Bridge, type Rules } from './bridge.ts';
import { importer } from './import/importer.ts';
import { takeover } from './import/takeover.ts';
import { Link } from './link.ts';
import type { ExpressSessionOptions } from './types.ts';
import { userReader } from './user.ts';

type Next = (error?: unknown) => void;
type Middleware = (request: NodeRequest, response: object, next: Next) => void;

/**
 * Gives `req.session` and `req.sessionID` as express-session does, in Express 4 and 5, and makes
 * `getSession` from `session-models/express` work too. It opens the session on every request that
 * passes through it. A visitor who stores nothing gets no record and no cookie.
 */
export function expressSession<Data = Record<string, unknown>>(
  sessions: Sessions,
  options: ExpressSessionOptions<Data> = {},
): Middleware {
  const setup = checkSetup('expressSession', sessions, {});
  checkOptions(options, ['userId', 'unset', 'import'], 'expressSession options');
  if (options.userId !== undefined) checkFunction(options.userId, 'userId');
  const rules: Rules = {
    userOf: userReader(options.userId as ExpressSessionOptions['userId']),
    unset: oneOf(options.unset, ['keep', 'destroy'], 'unset'),
    now: () => setup.engine.now(),
  };
  const find = options.import === undefined ? undefined : importer(options.import, rules.userOf);
  const install = connectMiddleware(setup);

  async function bridge(
    request: NodeRequest & Carrier & { next?: Next },
    next: Next,
  ): Promise<void> {
    const exchange = request[SCOPE]!.exchange(sessions);
    if (find !== undefined && exchange.used) {
      throw new TypeError(
        'The session was opened before expressSession() could import it. Put expressSession() first',
      );
    }
    const predecessor = find?.(request);
    if (predecessor !== undefined) exchange.extend(takeover(predecessor));
    const link = new Link(exchange, await exchange.open());
    new Bridge(request, link, rules, (error) => (request.next ?? next)(error)).install();
  }

  return (request, response, next) => {
    // As in express-session, of two that a request passes through, the first counts.
    if ('sessionID' in request) return next();
    install(request, response, (error) => {
      if (error !== undefined) next(error);
      else void bridge(request, next).then(() => next(), next);
    });
  };
}
