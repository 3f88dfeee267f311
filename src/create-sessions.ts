import { checkFunction, checkOptions, oneOf } from './base/check-options.ts';
import { LONGEST_TIMER, parseDuration } from './base/duration.ts';
import type { Updater } from './changes/steps.ts';
import { describe } from './codec/describe.ts';
import { configure } from './contract/config.ts';
import { DEVICE, type SessionsOptions } from './contract/options.ts';
import type { Session } from './contract/session.ts';
import type { FoundSession, RevokeOptions, Selector, Sessions } from './contract/sessions.ts';
import { warnOfSetUp } from './contract/set-up.ts';
import { refresh } from './features/refresh/refresh.ts';
import { headerReader } from './http/cache-headers.ts';
import { Client } from './http/client.ts';
import type { HttpRequest } from './http/request.ts';
import { endAllSessions } from './operations/end-all.ts';
import { revokeSessions } from './operations/end-where.ts';
import { endSession } from './operations/end.ts';
import { liveSessions, shown } from './operations/find.ts';
import { liveUserSessions } from './operations/list.ts';
import { matches, parseSelector, type Selection } from './operations/selection.ts';
import { updateSessions } from './operations/update.ts';
import { Watches } from './operations/watch.ts';
import { metaOf } from './record/expiry.ts';
import { isId, parseUserId } from './record/token.ts';
import { ENGINE, type Engine } from './request/exchange.ts';
import type { DeviceHooks } from './request/extension.ts';
import { RequestExchange } from './request/request-exchange.ts';
import { RequestState } from './request/state.ts';
import { RequestSession } from './session/session.ts';
import { CONTEXT, Context } from './storage/context.ts';

/** Make one for the application. It checks its options now, and first uses the store on a request. */
export function createSessions(options: SessionsOptions): Sessions {
  const config = configure(options);
  const context = new Context(config);
  const watches = new Watches(context);
  const device = setUpDevice(options, context);
  const features = { device, refresh };
  warnOfSetUp(config);

  const engine: Engine = {
    now: config.now,
    answer: device && ((request) => device.answer(request)),
    begin(request, arrivedAt, remoteAddress) {
      const client = new Client(request, remoteAddress, config.isProxy);
      return new RequestExchange(new RequestState(context, device, client, arrivedAt), features);
    },
  };

  function exchangeOf(session: unknown, name: string): RequestExchange {
    const exchange = RequestSession.ioOf(session);
    if (exchange instanceof RequestExchange && exchange.state.context === context) return exchange;
    throw new TypeError(`${name} must be a session that these same Sessions opened`);
  }

  function revoke(selection: Selection, options: RevokeOptions, name: string): Promise<number> {
    checkOptions(options, ['except', 'pendingLogins'], name);
    const pendingLogins = oneOf(options.pendingLogins, [false, true], 'pendingLogins');
    const own =
      options.except === undefined ? undefined : exchangeOf(options.except, 'except').state;
    const { token, record } = own?.held ?? {};
    if (record && (selection.id ?? token!.id) === token!.id && matches(selection, record))
      own!.spare();
    const except = own && { order: own.order, ids: [own.id, token?.id ?? own.id] };
    return context.track(() => revokeSessions(context, selection, except, pendingLogins));
  }

  async function* found(selection: Selection | undefined): AsyncGenerator<FoundSession> {
    for await (const session of liveSessions(context, selection)) yield shown(config, session);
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
      const state = new RequestState(context, device, undefined, config.now());
      return new RequestExchange(state, features, token).open(options);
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
      const live = await context.track(() => liveUserSessions(context, user));
      return live.map(({ id, record }) => ({ id, ...metaOf(config, record.head) }));
    },

    find(...given: [selector?: Selector]) {
      const selection = given.length === 0 ? undefined : parseSelector(given[0], 'find');
      return found(selection);
    },

    async updateWhere(selector, model, change) {
      const selection = parseSelector(selector, 'updateWhere');
      const targets = [{ info: describe(model), optional: false }];
      checkFunction(change, 'The third argument of updateWhere()');
      const call = { targets, change: change as Updater, expendable: false };
      return context.track(() => updateSessions(context, selection, call));
    },

    async revoke(id, options = {}) {
      checkOptions(options, ['userId'], 'revoke()');
      // `{ userId: session.userId }` of a visitor who is not logged in owns nothing.
      const checked = 'userId' in options;
      if (typeof id !== 'string' || !isId(id) || (checked && options.userId === undefined))
        return false;
      const user = checked ? parseUserId(options.userId) : undefined;
      return context.track(() =>
        endSession(context, id, {
          reason: 'revoked',
          only: (_id, record) => !checked || record?.head.user === user,
        }),
      );
    },

    revokeUser: async (userId, options = {}) =>
      revoke({ user: parseUserId(userId) }, options, 'revokeUser()'),

    revokeWhere: async (selector, options = {}) =>
      revoke(parseSelector(selector, 'revokeWhere'), options, 'revokeWhere()'),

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
  return Object.assign(sessions, { [ENGINE]: engine, [CONTEXT]: context });
}

function setUpDevice(options: SessionsOptions, context: Context): DeviceHooks | undefined {
  if (options.device === undefined) return undefined;
  const setUp: unknown = Reflect.get(Object(options.device), DEVICE);
  if (typeof setUp === 'function') return setUp(options, context) as DeviceHooks;
  throw new TypeError('device must be the result of deviceBinding(), from session-models/device');
}
