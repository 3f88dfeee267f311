// In h3 2, all that an internal request has of the request that sends it is its `runtime`. So each
// request gets a `runtime` of its own, which leads back to it.
import type { FetchScope } from '../common/fetch/scope.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import type { Caller } from './internal-request.ts';

/** Registered, so that two bundled copies of this package work together. */
const SENDER: unique symbol = Symbol.for('session-models.h3.sender');

/** A request as h3's server gives it. */
export interface ServerRequest extends Request, Carrier<FetchScope> {
  readonly runtime?: { [SENDER]?: Sender };
}

/** What is used of an event of h3 2. */
export interface EventV2 {
  readonly req: ServerRequest;
}

/** A request that may send internal ones. */
interface Sender {
  readonly request: ServerRequest;
  /** Absent if a cached handler has sent this request itself. */
  readonly caller: Caller | undefined;
  event?: EventV2;
}

export function makeSender(request: ServerRequest, caller: Caller | undefined): void {
  const sender: Sender = { request, caller };
  const value = { ...request.runtime, [SENDER]: sender };
  const property = { value, configurable: true, enumerable: true, writable: true };
  // Bun's and Deno's servers fix the property, to an object that they make for each request.
  if (!Reflect.defineProperty(request, 'runtime', property)) request.runtime![SENDER] = sender;
}

export function noteEvent(event: EventV2): void {
  const sender = event.req.runtime?.[SENDER];
  if (sender?.request === event.req) sender.event = event;
}

/** The request that has sent this one, if it is an internal one. */
export function senderOf(request: ServerRequest): Sender | undefined {
  const sender = request.runtime?.[SENDER];
  return sender?.request === request ? undefined : sender;
}

/** Before a cached handler runs, its event is given a copy of the request, which has no scope. */
export function isCached({ caller, event }: Sender): boolean {
  return caller === undefined || (event !== undefined && event.req[SCOPE] === undefined);
}
