import type { Engine, Exchange, HeaderList, HeaderReader } from '../../engine/exchange.ts';
import type { Sessions } from '../../engine/types.ts';
import type { Setup } from './setup.ts';

interface Slot {
  readonly setup: Setup;
  readonly arrivedAt: number;
  exchange: Exchange | undefined;
}

/**
 * One request's exchanges, one for each `Sessions` that it passed through, driven as one.
 * Until an exchange is wanted, it holds only the time of arrival.
 */
export abstract class Scope {
  readonly #slots: Slot[];
  #sent = false;
  #failed = false;

  constructor(setup: Setup) {
    this.#slots = [{ setup, arrivedAt: setup.engine.now(), exchange: undefined }];
  }

  protected abstract begin(engine: Engine, arrivedAt: number): Exchange;

  /** Whether any session was opened. If not, the response is to be left alone. */
  get used(): boolean {
    for (const { exchange } of this.#slots) if (exchange?.used) return true;
    return false;
  }

  /** As `Exchange.revisited`. */
  get revisited(): boolean {
    return this.#slots.some(({ exchange }) => exchange?.revisited);
  }

  /** Whether it is too late to add headers. */
  get sent(): boolean {
    return this.#sent;
  }

  /** Whether a commit failed, so that what is being sent is the error response. */
  get failed(): boolean {
    return this.#failed;
  }

  /** Adding the same `Sessions` again changes nothing. */
  add(setup: Setup): void {
    if (this.#slots.some((slot) => slot.setup.sessions === setup.sessions)) return;
    this.#slots.push({ setup, arrivedAt: setup.engine.now(), exchange: undefined });
  }

  /** Begins the exchange if need be. `sessions` may be left out if there is only one. */
  exchange(sessions: Sessions | undefined, _readOnly?: boolean): Exchange {
    const slot = this.#slot(sessions);
    slot.exchange ??= this.begin(slot.setup.engine, slot.arrivedAt);
    if (this.#sent && !slot.exchange.used) slot.exchange.markSent();
    return slot.exchange;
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
      if (this.#slots.length > 1) await this.abort();
      throw error;
    });
  }

  /** As `Exchange.finish`. */
  finish(): undefined | Promise<boolean> {
    let all: undefined | Promise<boolean>;
    for (const { exchange } of this.#slots) {
      const one = exchange?.used ? exchange.finish() : undefined;
      if (one !== undefined) all = all?.then(async (kept) => (await one) && kept) ?? one;
    }
    return all;
  }

  /** As `Exchange.abort`. */
  async abort(): Promise<void> {
    for (const { exchange } of this.#slots) if (exchange?.used) await exchange.abort();
  }

  /** In turn, since each exchange builds on the Vary and Cache-Control of those before it. */
  #respondFrom(
    index: number,
    status: number,
    header: HeaderReader,
    earlier: HeaderList,
  ): HeaderList | Promise<HeaderList> {
    const slot = this.#slots[index];
    if (slot === undefined) return earlier;
    if (!slot.exchange?.used) return this.#respondFrom(index + 1, status, header, earlier);
    if (this.#slots.length === 1) return slot.exchange.respond(status, header);
    const own = slot.exchange.respond(
      status,
      (name) => earlier.findLast(([other]) => other === name)?.[1] ?? header(name),
    );
    const rest = (added: HeaderList): HeaderList | Promise<HeaderList> =>
      this.#respondFrom(index + 1, status, header, [...earlier, ...added]);
    return Array.isArray(own) ? rest(own) : own.then(rest);
  }

  #slot(sessions: Sessions | undefined): Slot {
    if (sessions === undefined) {
      if (this.#slots.length === 1) return this.#slots[0]!;
      throw new TypeError(
        'This request has more than one Sessions. Name one with the option { sessions }',
      );
    }
    const slot = this.#slots.find(({ setup }) => setup.sessions === sessions);
    if (slot !== undefined) return slot;
    throw new TypeError(
      'The Sessions in the option { sessions } is not installed on this request. Add it before this point',
    );
  }
}
