/*
 * A request that the application makes to itself, as Nuxt's `useFetch` does during a render, shares
 * the session of the browser's request. A cookie on its own response would never reach the browser.
 */
import { headerOf, type HttpRequest } from '../../http/request.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import type { Scope } from '../common/scope.ts';

/** The request that came from outside. */
export interface Caller {
  readonly scope: Scope;
  readonly request: HttpRequest;
}

// Both are registered, so that two bundled copies of this package work together.
export const CALLER: unique symbol = Symbol.for('session-models.h3.caller');
const INTERNAL = Symbol.for('session-models.h3.internal');

/** Whether it is not too late to share, and the request bears the caller's own credentials. */
export function canJoin(caller: Caller | undefined, request: HttpRequest): caller is Caller {
  if (caller === undefined || caller.scope.sent) return false;
  return ['cookie', 'authorization'].every(
    (name) => (headerOf(request, name) ?? '') === (headerOf(caller.request, name) ?? ''),
  );
}

/** Gives `carrier` the caller's session. Call the result with the internal response's status. */
export function join(caller: Caller, carrier: Carrier): (status: number) => Promise<void> {
  const { scope } = caller;
  Object.assign(carrier, { [SCOPE]: scope, [INTERNAL]: caller });
  return async (status) => {
    if (status >= 500) scope.discardIfOnlyFor(carrier);
    // The caller did not wait for this request, and its own commit is over.
    else if (scope.sent) await scope.finish();
  };
}

/** The request from outside whose session an internal request shares. */
export function callerOf(carrier: object): Caller | undefined {
  return (carrier as { [INTERNAL]?: Caller })[INTERNAL];
}
