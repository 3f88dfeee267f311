import { addHeader } from '../common/fetch/draft.ts';
import type { Peer } from '../common/fetch/peer.ts';
import { PageScope } from '../common/pages/scope.ts';
import type { Setup } from '../common/setup.ts';
import type { StartEvent } from './event.ts';
import { FRAMED_TYPE, statusOfOutcome } from './outcome.ts';

/** Start knows the response of `redirect()` by its `options`, and finishes it after all middleware. */
type StartResponse = Response & { options?: object };

/** One request to a page, a server route or a server function. */
export class StartScope extends PageScope {
  readonly #event: StartEvent;
  #noted: StartEvent['responseState'];

  constructor(setup: Setup, event: StartEvent, request: Request, peer: Peer) {
    super(setup, request, peer);
    this.#event = event;
  }

  override async settle(response: StartResponse): Promise<Response> {
    if (!this.used && !this.isStreamed(response)) return super.settle(response);
    // Start applies what its helpers noted once more after each middleware. That would overwrite
    // the session's headers, and the status of a failed commit.
    this.#noted ??= this.#event.responseState;
    this.#event.responseState = undefined;
    const { options } = response;
    if (options === undefined) return super.settle(response);
    // Any other response has them already.
    const redirect = new Response(null, response);
    for (const [name, value] of this.#noted?.headers ?? [])
      addHeader(redirect.headers, name, value);
    return Object.assign(await super.settle(redirect), { options });
  }

  /** For an error that is thrown on. Start makes its answer from what the helpers noted. */
  giveBackNoted(): void {
    this.#event.responseState ??= this.#noted;
  }

  protected override meaningOf(response: Response): Promise<number> {
    return statusOfOutcome(response);
  }

  protected override isStreamed(response: Response): boolean {
    const isFramed = response.headers.get('content-type')?.startsWith(FRAMED_TYPE) === true;
    return isFramed || super.isStreamed(response);
  }
}
