// Astro's `locals` and React Router's `context` come from the application's server, which may give
// one object to every request. The scope that such an object carries cannot be a plain property.
import { AsyncLocalStorage } from 'node:async_hooks';
import { SCOPE } from '../lookup.ts';
import type { Scope } from '../scope.ts';

const running = new AsyncLocalStorage<{ carrier: object; scope: Scope }>();

/** The scope that `carrier` was given by the request whose code is running. */
export function runningScope(carrier: object): Scope | undefined {
  const request = running.getStore();
  return request?.carrier === carrier ? request.scope : undefined;
}

/**
 * Runs a request with `scope` on `carrier`. Async context can be lost, so it decides only once a
 * second request has brought the same carrier.
 */
export function runWithScope<Result>(carrier: object, scope: Scope, run: () => Result): Result {
  const get = Object.hasOwn(carrier, SCOPE) ? () => runningScope(carrier) : () => scope;
  // Not enumerable, since applications copy and serialise these objects.
  Object.defineProperty(carrier, SCOPE, { get, configurable: true });
  return running.run({ carrier, scope }, run);
}
