import type { Session } from '../../../contract/session.ts';
import type { RequestSession } from '../../../session/session.ts';
import { statusOf } from '../failure.ts';
import { isStream } from '../fetch/body.ts';
import { Draft } from '../fetch/draft.ts';
import { FetchScope } from '../fetch/scope.ts';
import type { Setup } from '../setup.ts';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/**
 * A scope for a framework that renders pages from many parts: SvelteKit or Astro, for example.
 * Such a framework catches what the parts throw, lets them run in parallel, and streams the result.
 */
export class PageScope extends FetchScope {
  /**
   * Whether a further pass through the middleware, within this same request, should use this scope.
   * Once the response has left, a scope of its own serves it better, unless the token that the
   * request came with has been replaced.
   */
  get joinable(): boolean {
    return !this.sent || this.sendsToken;
  }

  /** Runs such a further pass. */
  async join(setup: Setup, next: () => Response | Promise<Response>): Promise<Response> {
    this.add(setup);
    const response = await this.run(setup, next);
    // Astro's dev server sends an error page without the headers of the response that it replaces.
    return this.sent ? new Draft(response).build(this.added, this) : response;
  }

  /** Waits until the sessions that were asked for have opened, or have failed to. */
  opened(): Promise<PromiseSettledResult<Session>[]> {
    return Promise.allSettled(this.usedExchanges.map((exchange) => exchange.peek()));
  }

  override async settle(response: Response): Promise<Response> {
    if (!this.used) return super.settle(response);
    const status = await this.meaningOf(response);
    if (REDIRECTS.has(status)) {
      // No page will show the messages that a layout has read.
      for (const result of await this.opened()) {
        if (result.status === 'fulfilled') (result.value as RequestSession).keepFlash();
      }
    } else if (status >= 500) {
      this.markFailed();
      // The framework has made a 500 of the error with which `getSession` rejected.
      const failure = (await this.opened()).find((result) => result.status === 'rejected');
      if (failure !== undefined && status === 500) {
        const { headers, body } = response;
        return super.settle(new Response(body, { status: statusOf(failure.reason), headers }));
      }
    }
    return super.settle(response);
  }

  /** The status that the response stands for, where a framework puts that in the body. */
  protected meaningOf(response: Response): number | Promise<number> {
    return response.status;
  }

  protected override isStreamed({ headers, body }: Response): boolean {
    const isText = headers.get('content-type')?.startsWith('text/') === true;
    return isText && !headers.has('content-length') && isStream(body);
  }
}
