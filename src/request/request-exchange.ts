import { SessionError } from '../errors.ts';
import type { HeaderList, HeaderReader } from '../http/cache-headers.ts';
import { cacheHeaders } from '../http/cache-headers.ts';
import type { Client } from '../http/client.ts';
import type { Session } from '../session/types.ts';
import type { Context } from '../engine/context.ts';
import type { Exchange } from '../engine/exchange.ts';
import { Layer } from './layer.ts';
import { admit, NO_TOKEN, type Arrival, type Bearer } from './open.ts';
import type { Loaded } from '../write/records.ts';
import { takeOver, type Predecessor, type Takeover } from './takeover.ts';
import { parseTokens } from '../record/token.ts';
import type { OpenOptions } from '../engine/types.ts';
import { Visit } from './visit.ts';

/** Opens one request's session at most once, and stores it at the moments that it is told of. */
export class RequestExchange implements Exchange, Bearer {
  readonly client: Client | undefined;
  readonly arrivedAt: number;
  readonly #context: Context;
  readonly #token: unknown;
  #opening: Promise<Session> | undefined;
  #visit: Visit | undefined;
  /** `undefined` until the handler has said. */
  #readOnly: boolean | undefined;
  #passive = false;
  #sent = false;
  #layer: Layer | undefined;
  #predecessor: Predecessor | undefined;
  #oldCookie: Takeover['cookie'] | undefined;

  /** `token` stands in for a request, where there is none. */
  constructor(context: Context, client: Client | undefined, arrivedAt: number, token?: unknown) {
    this.#context = context;
    this.client = client;
    this.arrivedAt = arrivedAt;
    this.#token = token;
  }

  get used(): boolean {
    return this.#opening !== undefined;
  }

  get revisited(): boolean {
    const visit = this.#visit;
    return (
      visit !== undefined && (visit.workspace.asked || visit.committer.intent.renewal !== undefined)
    );
  }

  get readOnly(): boolean {
    return this.#readOnly === true;
  }

  get hasAmbientToken(): boolean {
    if (this.#predecessor !== undefined) return true;
    return this.#context.config.transport.ambient !== false && this.#presented().length > 0;
  }

  open(options?: OpenOptions): Promise<Session> {
    this.#readOnly = this.#readOnly !== false && options?.readOnly === true;
    this.#passive ||= options?.passive === true;
    if (this.#visit !== undefined) this.#adjust(this.#visit);
    return this.peek();
  }

  peek(): Promise<Session> {
    return (this.#opening ??= this.#open());
  }

  async openLayer(predecessor?: Predecessor): Promise<Layer> {
    this.#predecessor = predecessor;
    await this.open();
    return (this.#layer ??= new Layer(this.#visit!));
  }

  respond(status: number, header: HeaderReader): HeaderList | Promise<HeaderList> {
    const visit = this.#visit;
    if (visit === undefined) {
      // The session is still being opened, or that failed: there is nothing to store yet.
      this.#sent = true;
      return this.used ? cacheHeaders(this.#context.config, header, false) : [];
    }
    const layer = this.#layer;
    if (status >= 500) layer?.salvage();
    const stored =
      layer && status < 500 ? layer.before(() => visit.commit(status)) : visit.commit(status);
    if (stored === undefined) return this.#headers(visit, header);
    return stored.then(
      () => this.#headers(visit, header),
      (error: unknown) => {
        visit.abandon();
        throw error;
      },
    );
  }

  finish(): Promise<boolean> | undefined {
    const visit = this.#visit;
    if (visit === undefined) return undefined;
    const stored = this.#layer ? this.#layer.before(() => visit.commitLate()) : visit.commitLate();
    return stored?.then(
      () => true,
      (error: unknown) => {
        visit.abandon();
        this.#report(visit, error);
        // The response itself is sound, and the report says what to change.
        return error instanceof SessionError && error.code === 'HEADERS_SENT';
      },
    );
  }

  abort(): Promise<void> | undefined {
    const visit = this.#visit;
    this.#layer?.salvage();
    if (!visit?.committer.unsettled) return undefined;
    return visit.committer.settle().catch((error: unknown) => this.#report(visit, error));
  }

  discard(): void {
    this.#visit?.discard();
  }

  markSent(): void {
    this.#sent = true;
    if (this.#visit !== undefined) this.#adjust(this.#visit);
  }

  #headers(visit: Visit, header: HeaderReader): HeaderList {
    this.#sent = visit.committer.sent = true;
    const headers = visit.headers(header);
    const old = this.#oldCookie;
    const done = old === 'spent' || (old === 'needed' && visit.committer.send !== undefined);
    return done ? [...headers, ...this.#predecessor!.farewell] : headers;
  }

  #report(visit: Visit, error: unknown): void {
    this.#context.events.report('late-commit', error, visit.id, visit.userId);
  }

  #adjust(visit: Visit): void {
    visit.readOnly = this.readOnly;
    visit.committer.passive = this.#passive;
    visit.committer.sent = this.#sent;
    if (this.#readOnly !== undefined) visit.ageFlash();
  }

  #presented(): unknown[] {
    const { client } = this;
    const found = client === undefined ? this.#token : this.#context.config.transport.read(client);
    const texts: unknown[] = Array.isArray(found) ? found : [found];
    return texts.filter((text) => text !== undefined && text !== null && text !== '');
  }

  async #open(): Promise<Session> {
    const context = this.#context;
    const { records, sweeper, events } = context;
    sweeper.start();
    const texts = this.#presented();
    const tokens = parseTokens(texts);
    let arrival: Arrival | Promise<Arrival> = NO_TOKEN;
    try {
      if (texts.length > 0) {
        const loaded: (Loaded | undefined)[] =
          tokens.length === 1
            ? [await records.read(tokens[0]!.id)]
            : await Promise.all(tokens.map(({ id }) => records.read(id)));
        arrival = admit(context, this, tokens, loaded);
        if (arrival instanceof Promise) arrival = await arrival;
      }
      if (this.#predecessor !== undefined) {
        ({ arrival, cookie: this.#oldCookie } = await takeOver(
          context,
          this,
          this.#predecessor,
          arrival,
        ));
      }
    } catch (error) {
      events.emit('error', { id: tokens[0]?.id, userId: undefined, reason: 'open', error });
      throw error;
    }
    const visit = new Visit(context, arrival, this.client, this.readOnly);
    this.#adjust((this.#visit = visit));
    return visit.session;
  }
}
