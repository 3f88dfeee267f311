import { checkFunction, checkOptions, oneOf } from './base/check-options.ts';
import { LONGEST_TIMER, parseDuration } from './base/duration.ts';
import { headerReader } from './http/cache-headers.ts';
import { Client } from './http/client.ts';
import type { HttpRequest } from './http/request.ts';
import { RequestSession } from './session/session.ts';
import type { Session } from './contract/session.ts';
import { configure } from './contract/config.ts';
import { Context } from './storage/context.ts';
import { endAllSessions } from './operations/end-all.ts';
import { endSession } from './operations/end.ts';
import { ENGINE, type Engine } from './request/exchange.ts';
import { isLive, metaOf } from './record/expiry.ts';
import type { SessionsOptions } from './contract/options.ts';
import type { Head } from './record/format.ts';
import { RequestExchange } from './request/request-exchange.ts';
import { isId, parseUserId } from './record/token.ts';
import type { Sessions } from './contract/sessions.ts';
import { endUserSessions } from './operations/end-user.ts';
import { userSessions } from './operations/list.ts';
import { RequestState } from './request/state.ts';
import { Watches } from './operations/watch.ts';

/** Make one for the application. It checks its options now, and first uses the store on a request. */
export function createSessions(options: SessionsOptions): Sessions {
  const config = configure(options);
  const context = new Context(config);
  const watches = new Watches(context);

  const engine: Engine = {
    now: config.now,
    answer: config.device && ((request) => config.device!.answer(context, request)),
    begin(request, arrivedAt, remoteAddress) {
      const client = new Client(request, remoteAddress, config.isProxy);
      return new RequestExchange(new RequestState(context, client, arrivedAt));
    },
  };

  function exchangeOf(session: unknown, name: string): RequestExchange {
    const exchange = RequestSession.ioOf(session);
    if (exchange instanceof RequestExchange && exchange.state.context === context) return exchange;
    throw new TypeError(`${name} must be a session that these same Sessions opened`);
  }

  const sessions: Sessions = {
    async open(source, options = {}): Promise<Session> {
      checkOptions(options, ['readOnly', 'passive', 'remoteAddress'], 'open()');
      const { headers } = Object(source) as Partial<HttpRequest>;
      if (headers)
        return engine
          .begin(source as HttpRequest, config.now(), options.remoteAddress)
          .open(options);
      if (!('token' in Object(source))) {
        throw new TypeError('open() needs a Request, an IncomingMessage or { token }');
      }
      const { token } = source as { token: unknown };
      const state = new RequestState(context, undefined, config.now());
      return new RequestExchange(state, token).open(options);
    },

    async commit(session, response = {}) {
      const exchange = exchangeOf(session, 'The first argument of commit()');
      await exchange.storeFor(response.status ?? 200);
      const headers = exchange.headers(headerReader(response.headers));
      exchange.state.clientTold();
      return headers;
    },

    async list(userId) {
      const user = parseUserId(userId);
      const found = await context.track(() => userSessions(context, user));
      const live = found.filter(({ head }) => isLive(config, head, config.now()));
      return live.map(({ id, head }) => ({ id, ...metaOf(config, head) }));
    },

    async revoke(id, options = {}) {
      checkOptions(options, ['userId'], 'revoke()');
      // `{ userId: session.userId }` of a visitor who is not logged in owns nothing.
      const checked = 'userId' in options;
      if (typeof id !== 'string' || !isId(id) || (checked && options.userId === undefined))
        return false;
      const user = checked ? parseUserId(options.userId) : undefined;
      const only = (_id: string, head: Head | undefined): boolean =>
        !checked || head?.user === user;
      return context.track(() => endSession(context, id, { reason: 'revoked', only }));
    },

    async revokeUser(userId, options = {}) {
      checkOptions(options, ['except', 'pendingLogins'], 'revokeUser()');
      const user = parseUserId(userId);
      const pendingLogins = oneOf(options.pendingLogins, [false, true], 'pendingLogins');
      const own =
        options.except === undefined ? undefined : exchangeOf(options.except, 'except').state;
      const except = own && { order: own.order, ids: own.spare(user) };
      return context.track(() => endUserSessions(context, user, { except, pendingLogins }));
    },

    revokeAll: () => context.track(() => endAllSessions(context)),

    watch(id, onEnd, options = {}) {
      if (typeof id !== 'string') throw new TypeError('watch() needs the id of a session');
      checkFunction(onEnd, 'onEnd');
      checkOptions(options, ['every'], 'watch()');
      return watches.start(
        id,
        onEnd,
        parseDuration(options.every ?? '5s', 'every', 1, LONGEST_TIMER),
      );
    },

    on: (event, listener) => context.events.on(event, listener),

    sweep: () => context.track(() => context.sweeper.sweep()),

    async close() {
      watches.stopAll();
      await context.sweeper.stop();
      await context.idle();
      await config.store.close?.();
    },
  };
  return Object.assign(sessions, { [ENGINE]: engine });
}
