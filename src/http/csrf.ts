import { checkFunction, checkOptions, oneOf } from '../base/check-options.ts';
import { SessionError } from '../base/errors.ts';
import { checkTrustedOrigins, judgeOrigin, type OriginOptions } from './origin.ts';
import { headerOf, type HttpRequest } from './request.ts';

/** How much of a form is held in memory while looking for the token. */
export const FORM_LIMIT: number = 1024 * 1024;

const FORM_TYPE = /^(?:application\/x-www-form-urlencoded|(multipart)\/form-data)\s*(?:;|$)/i;
/** No character of a token is ever escaped, and decoding a whole form can be made very slow. */
const ENCODED_FIELD = /(?:^|&)_csrf=([^&]*)/;
const MULTIPART_FIELD =
  /\r\ncontent-disposition: ?form-data; ?name="?_csrf"?\r\n(?:[^\r\n]+\r\n){0,4}\r\n([^\r\n]*)\r\n/i;

/** The settings of the policy. `Subject` is what the framework hands to a handler. */
export interface CsrfRules<Subject> extends OriginOptions {
  /** Return `true` to let a request through unchecked. It must be synchronous. Default: none. */
  readonly exempt?: ((request: Subject) => boolean) | undefined;
  /** Demand the token even where the origin check passes. Default: `false`. */
  readonly requireToken?: boolean | undefined;
}

/** How the policy reaches into one framework's request. */
export interface CsrfAccess<Subject> {
  method(subject: Subject): string | undefined;
  request(subject: Subject): HttpRequest;
  exchange(subject: Subject): {
    readonly hasAmbientToken: boolean;
    peek(): Promise<{ verifyCsrfToken(token: unknown): boolean }>;
  };
  /**
   * What a body parser made of the form, or else its first `FORM_LIMIT` bytes. The handler must
   * still be able to read it.
   */
  form(subject: Subject): Promise<unknown>;
}

/** Returns nothing if the headers let the request pass. Never throws: a refusal is a rejection. */
export type CsrfCheck<Subject> = (subject: Subject) => undefined | Promise<void>;

export function csrfCheck<Subject>(
  rules: CsrfRules<Subject>,
  access: CsrfAccess<Subject>,
): CsrfCheck<Subject> {
  checkOptions(
    rules,
    ['trustedOrigins', 'exempt', 'requireToken', 'sessions'],
    'csrfProtection options',
  );
  const trusted = checkTrustedOrigins(rules.trustedOrigins);
  const requireToken = oneOf(rules.requireToken, [false, true], 'requireToken');
  const { exempt } = rules;
  if (exempt !== undefined) checkFunction(exempt, 'exempt');

  function needsToken(subject: Subject): boolean {
    // Only `true` exempts: the promise of an async predicate would exempt everything.
    if ((exempt?.(subject) as unknown) === true) return false;
    const verdict = judgeOrigin(access.request(subject), trusted);
    if (typeof verdict !== 'string') throw refuse(verdict.refusal);
    // A hidden origin needs it even without the cookie, or a stranger's page could post a login.
    if (requireToken || verdict === 'hidden') return true;
    return verdict === 'unknown' && access.exchange(subject).hasAmbientToken;
  }

  async function verifyToken(subject: Subject): Promise<void> {
    const exchange = access.exchange(subject);
    const request = access.request(subject);
    let token: unknown = headerOf(request, 'x-csrf-token');
    if (!token) {
      const type = FORM_TYPE.exec(headerOf(request, 'content-type') ?? '');
      if (type !== null) token = tokenIn(await access.form(subject), type[1] !== undefined);
    }
    if (!token) throw refuse('no token in the x-csrf-token header or the _csrf form field');
    const session = await exchange.peek();
    if (!session.verifyCsrfToken(token)) throw refuse('the token does not belong to this session');
  }

  return (subject) => {
    const method = access.method(subject);
    if (method === 'GET' || method === 'HEAD' || method === 'OPTIONS') return undefined;
    try {
      return needsToken(subject) ? verifyToken(subject) : undefined;
    } catch (error) {
      return Promise.reject(error);
    }
  };
}

function refuse(reason: string): SessionError {
  return new SessionError('CSRF_REJECTED', `CSRF check failed: ${reason}`);
}

/** A loose search is enough: whoever can put the token anywhere in the body knows it. */
function tokenIn(form: unknown, multipart: boolean): unknown {
  const body = form instanceof Uint8Array ? new TextDecoder().decode(form) : form;
  if (typeof body === 'string') {
    return (multipart ? MULTIPART_FIELD : ENCODED_FIELD).exec(body)?.[1];
  }
  const field = (body as { _csrf?: unknown } | null | undefined)?._csrf;
  return Array.isArray(field) ? field[0] : field;
}
