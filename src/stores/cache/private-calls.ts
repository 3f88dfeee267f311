import { uncached } from '../common/uncached.ts';
import type { CacheClient } from './client.ts';
import { TAG } from './cells.ts';

/**
 * A driver may quote a command, a query's parameters or a reply in its error. Each value that the
 * store writes starts with the tag, so the message is cut there.
 */
function withoutValues(error: unknown): unknown {
  // A parser quotes the text around its fault, wherever that is.
  if (error instanceof Error && /SyntaxError|ParseError/.test(error.name)) {
    return new Error('The cache gave a reply that its driver cannot parse');
  }
  const message = error instanceof Error ? error.message : String(error);
  const start = message.indexOf(`${TAG}{`);
  if (start >= 0) return new Error(`${message.slice(0, start)}…`);
  const cause = error instanceof Error ? error.cause : undefined;
  return cause instanceof Error && cause.message.includes(`${TAG}{`) ? new Error(message) : error;
}

async function call<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await uncached(work);
  } catch (error) {
    throw withoutValues(error);
  }
}

/** The same cache, whose values reach neither a framework's fetch cache nor an error's message. */
export function withPrivateCalls(client: CacheClient): CacheClient {
  return {
    ...client,
    get: (key) => call(() => client.get(key)),
    set: (key, value, ttl) => call(() => client.set(key, value, ttl)),
    delete: (key) => call(() => client.delete(key)),
    keys(prefix) {
      const keys = client.keys(prefix)[Symbol.asyncIterator]();
      return { [Symbol.asyncIterator]: () => ({ next: () => call(() => keys.next()) }) };
    },
    lastError: () => withoutValues(client.lastError?.()),
  };
}
