import { tracingChannel, type TracingChannel } from 'node:diagnostics_channel';
import { SessionError } from '../base/errors.ts';

/** What a subscriber sees. It never holds a token, a request or session data. */
export interface Facts {
  readonly operation: string;
  id?: string | undefined;
  status?: string | undefined;
  retries?: number | undefined;
  bytes?: number | undefined;
}

export const OPEN: TracingChannel = tracingChannel('session-models:open');
export const COMMIT: TracingChannel = tracingChannel('session-models:commit');
export const STORE: TracingChannel = tracingChannel('session-models:store');

export function isTraced(channel: TracingChannel): boolean {
  // Older runtimes have it only on the channel's parts, and on workerd it is a function.
  const source = ('hasSubscribers' in (channel as object) ? channel : channel.start) as {
    hasSubscribers: boolean | (() => boolean);
  };
  return typeof source.hasSubscribers === 'function'
    ? source.hasSubscribers()
    : source.hasSubscribers;
}

/**
 * Runs `task` as a span. `describe` gives the facts of its result. Subscribers get neither that
 * result nor the error itself, whose cause may be a driver's, with the record in it.
 */
export async function traced<T>(
  channel: TracingChannel,
  facts: Facts,
  task: () => Promise<T>,
  describe: (result: T) => Omit<Facts, 'operation'>,
): Promise<T> {
  let running!: Promise<T>;
  async function span(): Promise<void> {
    try {
      Object.assign(facts, describe(await (running = (async () => task())())));
    } catch (error) {
      const code = error instanceof SessionError ? error.code : undefined;
      facts.status = 'failed';
      // oxlint-disable-next-line preserve-caught-error -- The cause must not reach a subscriber.
      throw Object.assign(new Error(`${facts.operation} failed: ${code ?? 'other'}`), { code });
    }
  }
  await (channel.tracePromise(span, facts) as unknown as Promise<void>).catch(() => {});
  return running;
}
