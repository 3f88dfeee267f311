import { checkOptions } from '../../base/check-options.ts';
import { csrfCheck, type CsrfAccess, type CsrfCheck } from '../../http/csrf.ts';
import { engineOf } from '../../request/exchange.ts';
import type { Session } from '../../contract/session.ts';
import type { CsrfOptions, GetSessionOptions } from './types.ts';
import type { Scope } from './scope.ts';

/** Registered, so that two bundled copies of this package work together. */
export const SCOPE: unique symbol = Symbol.for('session-models.scope');

/** The object that a framework keeps for one request. */
export interface Carrier<Kind extends Scope = Scope> {
  [SCOPE]?: Kind;
}

const OPEN_OPTIONS = ['readOnly', 'passive', 'sessions'];

/** `remedy` tells the user how to install the adapter. */
export function scopeOf(carrier: object | undefined, remedy: string): Scope {
  const scope = (carrier as Carrier | undefined)?.[SCOPE];
  if (scope === undefined) throw new TypeError(`This request has no session. ${remedy}`);
  return scope;
}

/** The body of every `getSession`. Not `async`, which would cost each call a further promise. */
export function openSession(
  carrier: object | undefined,
  options: GetSessionOptions | undefined,
  remedy: string,
): Promise<Session> {
  try {
    if (options !== undefined) checkOptions(options, OPEN_OPTIONS, 'getSession options');
    const scope = scopeOf(carrier, remedy);
    scope.askedThrough(carrier!);
    return scope.exchange(options?.sessions, options).open(options);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** The body of every `csrfProtection`. */
export function csrfCheckFor<Subject>(
  options: CsrfOptions<Subject>,
  access: Omit<CsrfAccess<Subject>, 'exchange'> & { scope(subject: Subject): Scope },
): CsrfCheck<Subject> {
  const check = csrfCheck(options, {
    ...access,
    exchange: (subject) => access.scope(subject).exchange(options.sessions),
  });
  if (options.sessions !== undefined) engineOf(options.sessions, 'The option { sessions }');
  return check;
}
