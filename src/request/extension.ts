import type { HeaderList } from '../http/cache-headers.ts';
import type { Opening } from './open.ts';
import type { RequestState } from './state.ts';

/**
 * Takes part in a request's moments, for a feature that the engine knows nothing of. The
 * express-session bridge is one. A request without extensions pays nothing for them.
 */
export interface Extension {
  /** The request bears a credential of the extension's that a browser adds by itself. */
  readonly hasAmbientToken?: boolean;
  /** The tokens have been judged. Returns what the request is to go on with. */
  opened?(state: RequestState, opening: Opening): Opening | Promise<Opening>;
  /**
   * Pending changes are about to be stored, or only a logout if `state.failed`. The commit waits
   * for a promise, and fails with it or with what is thrown, unless the request has already failed.
   */
  committing?(state: RequestState): Promise<unknown> | undefined;
  /** Headers to add to the response. */
  headers?(state: RequestState): HeaderList;
}
