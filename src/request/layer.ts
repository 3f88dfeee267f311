import { LONGEST, type Duration } from '../duration.ts';
import type { Session } from '../session/types.ts';
import { deadlineOf } from '../record/expiry.ts';
import type { Visit } from './visit.ts';

/** A lifetime within this share of the one that is asked for is not worth a renewal. */
const TOLERANCE = 1 / 20;

/** What an adapter needs, beyond `Session`, to offer another library's API on top of one. */
export class Layer {
  /** Called before each commit, to put into the session what the adapter keeps outside it. */
  gather: (() => void) | undefined;
  readonly #visit: Visit;
  /** Saves that nobody waits for. Rejects if one of them was dropped. */
  #unheard: Promise<unknown> | undefined;

  constructor(visit: Visit) {
    this.#visit = visit;
  }

  get session(): Session {
    return this.#visit.session;
  }

  /** Changes whenever the instances handed out so far are orphaned. */
  get epoch(): number {
    return this.#visit.workspace.epoch;
  }

  /** The idle timeout, or `undefined` if the cookie ends with the browser's session. */
  get idle(): number | undefined {
    const { config } = this.#visit.context;
    const { head } = this.#visit;
    return (head.persistent ?? config.persistent) ? (head.idle ?? config.idle) : undefined;
  }

  /** Makes the session last for `span` after each request. Like the next two, it may renew. */
  lastFor(span: number): void {
    if (Math.abs((this.idle ?? Infinity) - span) <= span * TOLERANCE) return;
    const { config } = this.#visit.context;
    this.#retime(span, Math.max(deadlineOf(config, this.#visit.head), config.now() + span));
  }

  lastUntil(deadline: number): void {
    const { config } = this.#visit.context;
    const left = deadline - config.now();
    const near = Math.abs(deadlineOf(config, this.#visit.head) - deadline) <= left * TOLERANCE;
    if (!near || (this.idle ?? 0) < left * (1 - TOLERANCE)) this.#retime(left, deadline);
  }

  endWithBrowser(): void {
    if (this.idle !== undefined && !this.#visit.committer.sent) {
      this.session.renew({ persistent: false });
    }
  }

  /** A `save` with no caller to tell. What fails is left to the commit, while one is to come. */
  saveUnheard(): void {
    const visit = this.#visit;
    const saved = visit.committer.flush(false, false).catch((error: unknown) => {
      const { context, committer, id, userId } = visit;
      if (committer.sent) context.events.report('late-commit', error, id, userId);
      else if ((error as { code?: unknown }).code === 'WRITE_DROPPED') throw error;
    });
    this.#unheard = Promise.all([this.#unheard, saved]);
    this.#unheard.catch(() => {});
  }

  /** Gathers, then runs `commit`. Never throws: it rejects. */
  before(commit: () => Promise<void> | undefined): Promise<void> | undefined {
    const unheard = this.#unheard;
    this.#unheard = undefined;
    try {
      this.gather?.();
    } catch (error) {
      return Promise.reject(error as Error);
    }
    return unheard === undefined ? commit() : unheard.then(commit);
  }

  /** Gathers for a request that has failed, where only a logout still counts. */
  salvage(): void {
    try {
      this.gather?.();
    } catch {
      // Nothing else of this request was going to be stored.
    }
  }

  /** Once the headers have left no cookie can, and a renewal would only lose the other changes. */
  #retime(idle: number, deadline: number): void {
    if (this.#visit.committer.sent) return;
    const { login, created } = this.#visit.head;
    this.session.renew({
      idleTimeout: durationOf(idle),
      absoluteTimeout: durationOf(deadline - (login ?? created)),
      persistent: true,
    });
  }
}

function durationOf(span: number): Duration {
  return `${Math.min(Math.max(Math.ceil(span), 1), LONGEST)}ms`;
}
