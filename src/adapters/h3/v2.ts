import { fetchAnswer } from '../common/fetch/answer.ts';
import { serverAddress, type Peer } from '../common/fetch/peer.ts';
import { FetchScope } from '../common/fetch/scope.ts';
import { serve } from '../common/fetch/serve.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import type { Setup } from '../common/setup.ts';
import { forH3 } from './error.ts';
import { CALLER, canJoin, join, type Caller } from './internal-request.ts';

/** A request as h3's server gives it. An internal request gets its caller's `runtime`. */
interface ServerRequest extends Request, Carrier<FetchScope> {
  readonly runtime?: { readonly node?: { readonly req: { [CALLER]?: Caller } } };
}

type Dispatch = (request: ServerRequest, context?: object) => Response | Promise<Response>;

/**
 * The names that h3 2 has had for the method behind `fetch` and `request`. No hook or middleware
 * will do in its place: a hook cannot replace the response, and a middleware never sees the one
 * that is made of an error.
 */
const DISPATCH = ['~request', '_request'] as const;

type AppV2 = { readonly config: object } & Record<(typeof DISPATCH)[number], Dispatch>;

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

    const incoming = request.runtime?.node?.req;
    const caller = incoming?.[CALLER];
    if (canJoin(caller, request)) {
      const end = join(caller, request);
      caller.scope.add(setup);
      const response = await next();
      await end(response.status);
      return response;
    }

    const scope = (request[SCOPE] = new FetchScope(setup, request, peer));
    if (incoming !== undefined) incoming[CALLER] ??= { scope, request };
    return serve(scope, () => scope.run(setup, next), {
      onError: (error) => answerError(request, error),
    });
  };
}
