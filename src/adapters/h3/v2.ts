import { fetchAnswer } from '../common/fetch/answer.ts';
import { serverAddress, type Peer } from '../common/fetch/peer.ts';
import { FetchScope } from '../common/fetch/scope.ts';
import { serve } from '../common/fetch/serve.ts';
import { SCOPE } from '../common/lookup.ts';
import type { Setup } from '../common/setup.ts';
import { forH3 } from './error.ts';
import { canJoin, join } from './internal-request.ts';
import {
  isCached,
  makeSender,
  noteEvent,
  senderOf,
  type EventV2,
  type ServerRequest,
} from './v2-sender.ts';

type Dispatch = (request: ServerRequest, context?: object) => Response | Promise<Response>;

/**
 * The names that h3 2 has had for the method behind `fetch` and `request`. No hook or middleware
 * will do in its place: a hook cannot replace the response, and a middleware never sees the one
 * that is made of an error.
 */
const DISPATCH = ['~request', '_request'] as const;

type AppV2 = { readonly config: object; handler: (event: EventV2) => unknown } & Record<
  (typeof DISPATCH)[number],
  Dispatch
>;

export function isAppV2(app: object): app is AppV2 {
  return 'config' in app && DISPATCH.some((name) => name in app);
}

export function installV2(app: AppV2, setup: Setup): void {
  const name = DISPATCH.find((known) => known in app)!;

  /** Has h3 answer as if the handler had thrown `error`. */
  function answerError(request: ServerRequest, error: unknown): Response | Promise<Response> {
    const failing: unknown = Object.assign(Object.create(app), {
      config: { ...app.config, onRequest: undefined },
      handler: () => Promise.reject(forH3(error)),
    });
    return (Object.getPrototypeOf(app) as AppV2)[name].call(failing, request);
  }

  const handler = app.handler.bind(app);
  app.handler = (event) => {
    noteEvent(event);
    return handler(event);
  };

  const dispatch = app[name].bind(app);
  app[name] = async (request, context) => {
    const peer: Peer = () => serverAddress(request, undefined);
    const answer = fetchAnswer(setup, request, peer);
    if (answer !== undefined) return answer;

    const next = (): Response | Promise<Response> => dispatch(request, context);
    const outer = request[SCOPE];
    if (outer !== undefined && !outer.sent) {
      outer.add(setup);
      return outer.run(setup, next);
    }

    const sender = senderOf(request);
    if (sender !== undefined && isCached(sender)) {
      // What it answers is kept for every visitor. So it gets an empty session, and no commit.
      const blank = new Request(request.url);
      join({ scope: new FetchScope(setup, blank, peer), request: blank }, request);
      makeSender(request, undefined);
      return next();
    }

    const caller = sender?.caller;
    if (canJoin(caller, request)) {
      const end = join(caller, request);
      makeSender(request, caller);
      caller.scope.add(setup);
      const response = await next();
      await end(response.status);
      return response;
    }

    const scope = (request[SCOPE] = new FetchScope(setup, request, peer));
    makeSender(request, { scope, request });
    return serve(scope, () => scope.run(setup, next), {
      onError: (error) => answerError(request, error),
    });
  };
}
