import { LONGEST, type Duration } from '../../duration.ts';
import type { Exchange } from '../../engine/exchange.ts';
import { deadlineOf } from '../../record/expiry.ts';
import type { Committer } from '../../request/committer.ts';
import type { RequestState } from '../../request/state.ts';
import type { Session } from '../../session/types.ts';

/** A lifetime within this share of the one that is asked for is not worth a renewal. */
const TOLERANCE = 1 / 20;

/** What the bridge needs of a request's session, beyond `Session`. */
export class Link {
  readonly session: Session;
  /** Called before each commit, to put into the session what the bridge keeps outside it. */
  gather: (() => void) | undefined;
  readonly #committer: Committer;
  readonly #state: RequestState;
  /** Saves that nobody waits for. Rejects if one of them was dropped. */
  #unheard: Promise<unknown> | undefined;

  constructor(exchange: Exchange, session: Session) {
    this.session = session;
    this.#committer = exchange.extend({
      committing: () => {
        const unheard = this.#unheard;
        this.#unheard = undefined;
        this.gather?.();
        return unheard;
      },
    });
    this.#state = this.#committer.state;
  }

  /** Changes whenever the instances handed out so far are orphaned. */
  get epoch(): number {
    const { epoch, discards } = this.#state.workspace;
    return epoch + discards;
  }

  /** The idle timeout, or `undefined` if the cookie ends with the browser's session. */
  get idle(): number | undefined {
    const { config } = this.#state.context;
    const { head } = this.#state;
    return (head.persistent ?? config.persistent) ? (head.idle ?? config.idle) : undefined;
  }

  /** Makes the session last for `span` after each request. Like the next two, it may renew. */
  lastFor(span: number): void {
    if (Math.abs((this.idle ?? Infinity) - span) <= span * TOLERANCE) return;
    const { config } = this.#state.context;
    this.#retime(span, Math.max(deadlineOf(config, this.#state.head), config.now() + span));
  }

  lastUntil(deadline: number): void {
    const { config } = this.#state.context;
    const left = deadline - config.now();
    const near = Math.abs(deadlineOf(config, this.#state.head) - deadline) <= left * TOLERANCE;
    if (!near || (this.idle ?? 0) < left * (1 - TOLERANCE)) this.#retime(left, deadline);
  }

  endWithBrowser(): void {
    if (this.idle !== undefined && !this.#state.sent) {
      this.session.renew({ persistent: false });
    }
  }

  /** A `save` with no caller to tell. What fails is left to the commit, while one is to come. */
  saveUnheard(): void {
    const save = async (): Promise<void> => this.#committer.commit('late-commit');
    const saved = save().catch((error: unknown) => {
      const { context, sent, id, userId } = this.#state;
      if (sent) context.events.report('late-commit', error, id, userId);
      else if ((error as { code?: unknown }).code === 'WRITE_DROPPED') throw error;
    });
    this.#unheard = Promise.all([this.#unheard, saved]);
    this.#unheard.catch(() => {});
  }

  /** Once the headers have left no cookie can, and a renewal would only lose the other changes. */
  #retime(idle: number, deadline: number): void {
    if (this.#state.sent) return;
    const { login, created } = this.#state.head;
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
