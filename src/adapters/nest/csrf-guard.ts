import type { ExecutionContext } from '@nestjs/common';
import type { CsrfCheck } from '../../http/csrf.ts';
import { csrfCheckFor, scopeOf } from '../common/lookup.ts';
import { nodeForm } from '../common/node/form.ts';
import type { Scope } from '../common/scope.ts';
import type { CsrfOptions } from '../common/types.ts';
import { rawOf, REMEDY, requestOf, type NestRequest } from './request.ts';

/**
 * Refuses requests from other origins with a 403 error, except GET, HEAD and OPTIONS. Give Nest the
 * class, or an instance that has options. Messages of gateways and microservices pass.
 */
export class CsrfGuard<Request extends NestRequest = NestRequest> {
  readonly #check: CsrfCheck<Request>;

  constructor(options: CsrfOptions<Request> = {}) {
    const scope = (request: Request): Scope => scopeOf(rawOf(request), REMEDY);
    this.#check = csrfCheckFor(options, {
      method: (request) => request.method,
      request: rawOf,
      scope,
      form: (request) => nodeForm(scope(request), request.body),
    });
  }

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    if (request !== undefined) await this.#check(request as Request);
    return true;
  }
}
