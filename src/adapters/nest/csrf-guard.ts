import type { ExecutionContext } from '@nestjs/common';
import { csrfCheck, type CsrfCheck } from '../../http/csrf.ts';
import { csrfCheckFor, scopeOf } from '../common/lookup.ts';
import { nodeForm } from '../common/node/form.ts';
import type { Scope } from '../common/scope.ts';
import type { CsrfOptions } from '../common/types.ts';
import { operationOf, rawOf, REMEDY, requestOf, upgradeOf, type NestRequest } from './request.ts';

const NO_SESSION = {
  hasAmbientToken: false,
  peek: () => Promise.resolve({ verifyCsrfToken: () => false }),
};

/**
 * Refuses requests from other origins with a 403 error, except GET, HEAD and OPTIONS. Give Nest the
 * class, or an instance that has options. Messages of gateways and microservices pass, and so
 * do GraphQL subscriptions. A mutation over a socket is judged by the origin that opened the socket.
 */
export class CsrfGuard<Request extends NestRequest = NestRequest> {
  readonly #check: CsrfCheck<Request>;
  readonly #checkUpgrade: CsrfCheck<Request>;

  constructor(options: CsrfOptions<Request> = {}) {
    const scope = (request: Request): Scope => scopeOf(rawOf(request), REMEDY);
    this.#check = csrfCheckFor(options, {
      method: (request) => request.method,
      request: rawOf,
      scope,
      form: (request) => nodeForm(scope(request), request.body),
    });
    // A socket has no session and no place for a token, so only its origin counts.
    this.#checkUpgrade = csrfCheck(
      { trustedOrigins: options.trustedOrigins, exempt: options.exempt },
      {
        method: () => 'POST',
        request: rawOf,
        exchange: () => NO_SESSION,
        form: () => Promise.resolve(undefined),
      },
    );
  }

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const upgrade = operationOf(context) === 'mutation' ? upgradeOf(context) : undefined;
    if (upgrade !== undefined) await this.#checkUpgrade(upgrade as Request);
    const request = requestOf(context);
    if (request !== undefined) await this.#check(request as Request);
    return true;
  }
}
