import type { CsrfRules } from '../../http/csrf.ts';
import type { OpenOptions, Sessions } from '../../contract/sessions.ts';
import type { ReadOnlySession, Session } from '../../contract/session.ts';

/** What every adapter takes. */
export interface AdapterOptions {
  /** Open the session on every request, before the handler runs. Default: `false`. */
  readonly eager?: boolean | undefined;
}

/** For an adapter whose requests have no socket. `Args` is what the handler is given. */
export interface AddressOption<Args extends unknown[]> {
  /**
   * Gives the address at the other end of the connection, to which `trustProxy` then applies.
   * Default: the address that the server gives, where there is one.
   */
  readonly remoteAddress?: ((...args: Args) => string | null | undefined) | undefined;
}

/** The options of `getSession`. */
export interface GetSessionOptions extends OpenOptions {
  /** Which one, where the request has passed through several. */
  readonly sessions?: Sessions | undefined;
}

/** The options of `csrfProtection`. `Subject` is what `exempt` is given. */
export interface CsrfOptions<Subject> extends CsrfRules<Subject> {
  /** Whose cookie and token count, where the request has passed through several. */
  readonly sessions?: Sessions | undefined;
}

/** `getSession`, for one framework's request or context. */
export interface GetSession<Subject> {
  (request: Subject, options?: GetSessionOptions & { readOnly?: false }): Promise<Session>;
  (request: Subject, options: GetSessionOptions): Promise<ReadOnlySession>;
}

/** The options of `withSessions`. */
export interface WithSessionsOptions extends AdapterOptions {
  /**
   * Answers whatever the handler throws, other than a `Response`, and a failed commit.
   * Default: a plain answer to a `SessionError`, with its status; other errors are thrown on.
   */
  readonly onError?:
    | ((error: unknown, request: Request) => Response | Promise<Response>)
    | undefined;
}
