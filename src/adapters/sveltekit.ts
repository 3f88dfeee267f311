import type { Sessions } from '../contract/sessions.ts';
import type { Session } from '../contract/session.ts';
import { fetchAnswer } from './common/fetch/answer.ts';
import { optionalAddress, type Peer } from './common/fetch/peer.ts';
import { serve } from './common/fetch/serve.ts';
import { openSession, SCOPE, type Carrier } from './common/lookup.ts';
import { withPageModels } from './common/pages/models.ts';
import { checkSetup } from './common/setup.ts';
import type { AdapterOptions, GetSession, GetSessionOptions } from './common/types.ts';
import { errorPath } from './sveltekit/errors.ts';
import type { KitEvent } from './sveltekit/event.ts';
import { KitScope } from './sveltekit/scope.ts';

/** SvelteKit's `Handle`. */
type Handle = <Event extends KitEvent>(input: {
  event: Event;
  resolve: (event: Event) => Response | Promise<Response>;
}) => Promise<Response>;

const REMEDY =
  'Export handle = sessionHandle(sessions) from src/hooks.server.ts, or put it first in sequence(), and pass the event';

/**
 * Makes `getSession` work in later hooks, `load`, actions, endpoints and remote functions. The
 * response leaves once the session is stored. A request that does not open the session causes no
 * store traffic.
 */
export function sessionHandle(sessions: Sessions, options: AdapterOptions = {}): Handle {
  const setup = checkSetup('sessionHandle', sessions, options);

  return async ({ event, resolve }) => {
    const { request } = event;
    const peer: Peer = () => optionalAddress(() => event.getClientAddress());
    const answer = fetchAnswer(setup, request, peer);
    if (answer !== undefined) return answer;

    const next = (): Response | Promise<Response> => resolve(event);
    // SvelteKit copies the event again and again, but every copy has the same `cookies`.
    const carrier = event.cookies as Carrier<KitScope>;
    if (carrier[SCOPE] !== undefined) return carrier[SCOPE].join(setup, next);

    const caller = KitScope.callerOf(event);
    const scope = (carrier[SCOPE] = caller ?? new KitScope(setup, event, peer));
    scope.shareThroughFetch(event);
    if (caller !== undefined) return caller.joinFetched(setup, event, next);
    return serve(scope, () => scope.run(setup, next), errorPath(event, scope));
  };
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<{ readonly cookies: object }> = (
  event,
  options?: GetSessionOptions,
) => openSession(event?.cookies, options, REMEDY).then<Session>(withPageModels);
