import { SCOPE, type Carrier } from '../common/lookup.ts';
import { nodeAnswer, sendAnswer } from '../common/node/answer.ts';
import { answerPlainly } from '../common/node/scope.ts';
import type { Setup } from '../common/setup.ts';
import { waitUntil } from '../common/wait-until.ts';
import { forH3 } from './error.ts';
import { CALLER, callerOf, canJoin, join, type Caller } from './internal-request.ts';
import { addressOf, isBuffered, type EventV1 } from './v1-event.ts';
import { BufferScope, SocketScope } from './v1-scopes.ts';

type OnError = (error: { statusCode: number }, event: EventV1) => unknown;

/** What is used of an app of h3 1. Its servers look both members up for each request. */
interface AppV1 {
  handler: (event: EventV1) => unknown;
  readonly options: { onError?: OnError | undefined };
}

/** What is left to do once a response has been written, given its status. */
type End = (status: number) => Promise<void>;

/** An event's context, which h3 passes to the internal requests that the event makes. */
interface Context {
  [CALLER]?: Caller;
  /** Set by Nitro within a cached handler. */
  readonly cache?: unknown;
}

export function isAppV1(app: object): app is AppV1 {
  return 'stack' in app && 'options' in app && 'handler' in app;
}

/**
 * Wraps the app's handler and its error handler. Its hooks will not do: `sendRedirect` and the like
 * go past them, and Nitro only logs what they throw.
 */
export function installV1(app: AppV1, setup: Setup): void {
  const { handler, options } = app;
  const { onError } = options;
  const ends = new WeakMap<EventV1, End>();

  async function handle(event: EventV1): Promise<void> {
    const { req, res } = event.node;
    const answer = nodeAnswer(setup, req, req.originalUrl, addressOf(event));
    if (answer !== undefined) return sendAnswer(res, await answer);

    event[SCOPE] ??= (req as Carrier)[SCOPE];
    const end = event[SCOPE] === undefined ? attach(event, setup, onError) : undefined;
    if (end !== undefined) ends.set(event, end);
    const scope = event[SCOPE]!;
    scope.add(setup);
    // Only the pass that made the scope commits it, and an internal request shares its caller's.
    if (end === undefined || callerOf(event)) return run(event, end);
    return scope.outliveClient(() => run(event, end));
  }

  async function run(event: EventV1, end: End | undefined): Promise<void> {
    const { res } = event.node;
    const scope = event[SCOPE]!;
    try {
      if (setup.eager) await scope.exchange(setup.sessions).peek();
      await handler(event);
    } catch (error) {
      // h3 leaves a body that fails open, and its changes would be stored when the client gives up.
      const isCutShort = res.headersSent && !res.writableEnded && !isBuffered(event);
      if (isCutShort && scope.used && !scope.failed) res.destroy(error as Error);
      throw forH3(error);
    }
    await end?.(res.statusCode);
  }

  app.handler = Object.assign(handle, handler);
  options.onError = async (error, event) => {
    const answered = (async () => {
      await onError?.(error, event);
      await ends.get(event)?.(event.handled ? event.node.res.statusCode : error.statusCode);
    })();
    if (event[SCOPE]?.used) waitUntil?.(answered.catch(() => {}));
    await answered;
  };
}

/** Gives the event its scope. */
function attach(event: EventV1, setup: Setup, onError: OnError | undefined): End | undefined {
  const request = event.node.req;
  const context: Context = event.context as object;
  const { [CALLER]: caller, cache }: Context = request.__unenv__ ?? {};
  if (cache === undefined && canJoin(caller, request)) {
    context[CALLER] = caller;
    return join(caller, event);
  }
  const fail = (error: unknown): Promise<void> => answerFailure(event, error, onError);
  const scope = new (isBuffered(event) ? BufferScope : SocketScope)(setup, event, fail);
  event[SCOPE] = scope;
  context[CALLER] = { scope, request };
  return scope instanceof BufferScope ? (status) => scope.settle(status) : undefined;
}

async function answerFailure(event: EventV1, error: unknown, onError?: OnError): Promise<void> {
  // The handler may still be running. It must go on believing that it has answered, or h3 would
  // run the layers after it. So the error handler gets an event of its own.
  const fresh = Object.assign(Object.create(event) as EventV1, { _handled: false });
  event._handled = true;
  try {
    await onError?.(forH3(error) as Parameters<OnError>[0], fresh);
  } catch (thrown) {
    console.error(thrown);
  }
  if (!fresh.handled) answerPlainly(event.node.res, error);
}
