import type { Engine, Exchange, HeaderList, HeaderReader } from '../../request/exchange.ts';
import type { OpenOptions, Sessions } from '../../contract/sessions.ts';
import type { Setup } from './setup.ts';
import { waitUntil } from './wait-until.ts';

/** One `Sessions` that the request has passed through. */
interface Member {
  readonly setup: Setup;
  readonly arrivedAt: number;
  exchange: Exchange | undefined;
}

/**
 * Holds a request's exchanges, one for each `Sessions` that it passed through, and tells them all
 * when the response starts and ends. An exchange is begun only when its session is asked for.
 */
export abstract class Scope {
  readonly #members: Member[];
  #sent = false;
  #failed = false;
  /** The one carrier through which the session has been asked for, or `'several'`. */
  #asker: object | 'several' | undefined;
  /** Resolves when the work given to `outliveClient` has ended. */
  #work: Promise<void> | undefined;

  constructor(setup: Setup) {
    this.#members = [{ setup, arrivedAt: setup.engine.now(), exchange: undefined }];
  }

  protected abstract begin(engine: Engine, arrivedAt: number): Exchange;

  /** Whether any session was opened. If not, the response is to be left alone. */
  get used(): boolean {
    for (const { exchange } of this.#members) if (exchange?.used) return true;
    return false;
  }

  /** The exchanges whose session was opened. */
  protected get usedExchanges(): Exchange[] {
    return this.#members.flatMap(({ exchange }) => (exchange?.used ? [exchange] : []));
  }

  /** As `Exchange.revisited`. */
  get revisited(): boolean {
    return this.#members.some(({ exchange }) => exchange?.revisited);
  }

  /** Whether it is too late to add headers. */
  get sent(): boolean {
    return this.#sent;
  }

  /** Whether the request or its commit failed, so that what is being sent is the error response. */
  get failed(): boolean {
    return this.#failed;
  }

  /** Adding the same `Sessions` again changes nothing. */
  add(setup: Setup): void {
    if (this.#members.some((member) => member.setup.sessions === setup.sessions)) return;
    this.#members.push({ setup, arrivedAt: setup.engine.now(), exchange: undefined });
  }

  /** Begins the exchange if need be. `sessions` may be left out if there is only one. */
  exchange(sessions: Sessions | undefined, _options?: OpenOptions): Exchange {
    const member = this.#member(sessions);
    if (member.exchange === undefined) {
      member.exchange = this.begin(member.setup.engine, member.arrivedAt);
      if (this.#work !== undefined) waitUntil!(this.#work);
    }
    if (this.#sent && !member.exchange.used) member.exchange.markSent();
    return member.exchange;
  }

  /**
   * Runs the handler and the commit. Once they have asked for a session, workerd does not cancel them
   * when the client leaves, which would lose a logout or the credential that a refresh has fetched.
   */
  outliveClient<Result>(work: () => Promise<Result>): Promise<Result> {
    if (waitUntil === undefined) return work();
    let ended!: () => void;
    this.#work = new Promise((resolve) => (ended = resolve));
    return work().finally(ended);
  }

  /** Opens each session for which the request bears a cookie. A failure is left for `getSession`. */
  openIfTokenCame(): void {
    for (const { setup } of this.#members) {
      const exchange = this.exchange(setup.sessions);
      if (exchange.hasAmbientToken) exchange.peek().catch(() => {});
    }
  }

  /** Notes that a handler asks for the session. Internal requests share a scope, but no carrier. */
  askedThrough(carrier: object): void {
    this.#asker = (this.#asker ?? carrier) === carrier ? carrier : 'several';
  }

  /** For an internal request that failed: drops its changes, unless they are mixed with another's. */
  discardIfOnlyFor(carrier: object): void {
    if (this.#asker !== carrier) return;
    this.#asker = undefined;
    for (const exchange of this.usedExchanges) exchange.discard();
  }

  /** A session that is first opened from now on cannot add headers. */
  markSent(): void {
    this.#sent = true;
  }

  protected markFailed(): void {
    this.#failed = true;
  }

  /** As `Exchange.respond`. After a failure, no status commits anything. */
  respond(status: number, header: HeaderReader): HeaderList | Promise<HeaderList> {
    const headers = this.#respondFrom(0, this.#failed ? 500 : status, header, []);
    if (Array.isArray(headers)) return headers;
    return headers.catch(async (error: unknown) => {
      this.markFailed();
      // The exchanges after the one that failed may still hold a logout.
      if (this.#members.length > 1) await this.abort();
      throw error;
    });
  }

  /** As `Exchange.finish`. */
  finish(): undefined | Promise<boolean> {
    let all: undefined | Promise<boolean>;
    for (const { exchange } of this.#members) {
      const one = exchange?.used ? exchange.finish() : undefined;
      if (one !== undefined) all = all?.then(async (kept) => (await one) && kept) ?? one;
    }
    return all;
  }

  /** As `Exchange.abort`. */
  async abort(): Promise<void> {
    for (const exchange of this.usedExchanges) await exchange.abort();
  }

  /** Commits one after the other, since each exchange builds on the Vary and Cache-Control of those before it. */
  #respondFrom(
    index: number,
    status: number,
    header: HeaderReader,
    earlier: HeaderList,
  ): HeaderList | Promise<HeaderList> {
    const member = this.#members[index];
    if (member === undefined) return earlier;
    if (!member.exchange?.used) return this.#respondFrom(index + 1, status, header, earlier);
    if (this.#members.length === 1) return member.exchange.respond(status, header);
    const own = member.exchange.respond(
      status,
      (name) => earlier.findLast(([other]) => other === name)?.[1] ?? header(name),
    );
    const rest = (added: HeaderList): HeaderList | Promise<HeaderList> =>
      this.#respondFrom(index + 1, status, header, [...earlier, ...added]);
    return Array.isArray(own) ? rest(own) : own.then(rest);
  }

  #member(sessions: Sessions | undefined): Member {
    if (sessions === undefined) {
      if (this.#members.length === 1) return this.#members[0]!;
      throw new TypeError(
        'This request has more than one Sessions. Name one with the option { sessions }',
      );
    }
    const member = this.#members.find(({ setup }) => setup.sessions === sessions);
    if (member !== undefined) return member;
    throw new TypeError(
      'The Sessions in the option { sessions } is not installed on this request. Add it before this point',
    );
  }
}
