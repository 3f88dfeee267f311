import type { Sessions } from '../contract/sessions.ts';
import { fetchForm } from './common/fetch/body.ts';
import { csrfCheckFor, openSession, SCOPE, scopeOf, type Carrier } from './common/lookup.ts';
import { checkSetup } from './common/setup.ts';
import type { AdapterOptions, CsrfOptions, GetSession, GetSessionOptions } from './common/types.ts';
import { forH3 } from './h3/error.ts';
import { callerOf } from './h3/internal-request.ts';
import { formOf, isEventV1 } from './h3/v1-event.ts';
import { installV1, isAppV1 } from './h3/v1.ts';
import { installV2, isAppV2 } from './h3/v2.ts';

export type { CsrfOptions };

/** An event of h3 1 or 2, as `exempt` sees it unless its parameter is given h3's own type. */
interface H3Event {
  readonly method: string;
  readonly path: string;
  readonly headers: Headers;
  readonly req: object;
}

/** Where each version of Nitro keeps its h3 app. */
interface NitroApp {
  readonly h3App?: object;
  readonly h3?: object;
  readonly _h3?: object;
}

const SAFE_METHODS = new Set<string | undefined>(['GET', 'HEAD', 'OPTIONS']);

const REMEDY =
  'Install sessionPlugin(sessions) on the outermost app, or export it from a Nitro plugin, and pass the event. ' +
  'A cached handler or route has no session, since its response is for every visitor';

/**
 * Makes `getRequestSession` work in an h3 app, Nitro or Nuxt. Export it from a Nitro plugin, give it
 * to `app.register` in h3 2, or call it with the app in h3 1. The response leaves once the session
 * is stored, and a failed commit goes to the app's error handler.
 */
export function sessionPlugin(
  sessions: Sessions,
  options: AdapterOptions = {},
): (app: object) => void {
  const setup = checkSetup('sessionPlugin', sessions, options);
  return (host) => {
    const nitro = Object(host) as NitroApp;
    const app = nitro.h3App ?? nitro.h3 ?? nitro._h3 ?? nitro;
    if (isAppV1(app)) return installV1(app, setup);
    if (isAppV2(app)) return installV2(app, setup);
    throw new TypeError(
      'sessionPlugin(sessions) must be called with an h3 or Nitro app. It is a plugin, not a middleware',
    );
  };
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getRequestSession: GetSession<{ readonly req: object }> = (
  event,
  options?: GetSessionOptions,
) => openSession(carrierOf(event), options, REMEDY);

/**
 * A middleware that refuses requests from other origins with a 403 error, except GET, HEAD and
 * OPTIONS. A token in a form that is not yet read has to be within its first 1 MiB.
 */
export function csrfProtection<Event extends H3Event = H3Event>(
  options: CsrfOptions<Event> = {},
): (event: Event) => Promise<undefined> {
  const check = csrfCheckFor(options, {
    method: (event) => event.method,
    request: (event) => (isEventV1(event) ? event.node.req : (event.req as Request)),
    scope: (event) => scopeOf(carrierOf(event), REMEDY),
    form: (event) => (isEventV1(event) ? formOf(event) : fetchForm(event.req as Request)),
  });
  /** The scopes of the requests that needed the check, and passed it. */
  const passed = new WeakSet<object>();

  async function protect(event: Event): Promise<undefined> {
    if (SAFE_METHODS.has(event.method)) return;
    const carrier: Carrier = carrierOf(event);
    // An internal request bears the browser's headers, but it is the application that makes it. It
    // is checked only if its caller went round the check, as one does that a route rule proxies.
    const caller = callerOf(carrier);
    if (caller && (SAFE_METHODS.has(caller.request.method) || passed.has(caller.scope))) return;
    await check(event)?.catch((error: unknown) => Promise.reject(forH3(error)));
    if (carrier[SCOPE] !== undefined) passed.add(carrier[SCOPE]);
  }
  // Without this mark, h3 1 warns that the function was not made by `defineEventHandler`.
  return Object.assign(protect, { __is_handler__: true });
}

/** In each version, this is the object that Nitro replaces for a cached handler. */
function carrierOf(event: { readonly req: object } | undefined): object {
  return isEventV1(event) ? event : Object(event?.req);
}
