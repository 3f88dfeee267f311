import { AsyncLocalStorage } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { discard, methodsOf } from './output.ts';

/**
 * Runs the error path on a response that a handler may still be streaming to. Both hold the same
 * object, so they are told apart by async context, and the handler's output is discarded.
 */
export function runErrorPath(
  response: ServerResponse,
  errorPath: () => void,
  { handlerEnded }: { handlerEnded: boolean },
): void {
  const context = new AsyncLocalStorage<true>();
  const methods = methodsOf(response);
  let alone = handlerEnded;

  for (const name of ['write', 'end'] as const) {
    const inner = methods[name];
    methods[name] = (...args) => {
      // An error handler can lose its async context in a pooled callback. The old Content-Length
      // has been removed, so a body that matches the present one must be the error handler's.
      if (name === 'end' && isWholeBody(response, args[0])) alone = true;
      if (!response.writableEnded && (alone || context.getStore())) {
        return inner.apply(response, args);
      }
      if (name === 'end') alone = true;
      return discard(response, name, args);
    };
  }

  if (handlerEnded || response.closed) {
    errorPath();
  } else {
    // While a context is enabled, every promise in the process pays for it.
    response.once('close', () => context.disable());
    context.run(true, errorPath);
  }
}

function isWholeBody(response: ServerResponse, chunk: unknown): boolean {
  if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) return false;
  return Buffer.byteLength(chunk) === Number(response.getHeader('content-length'));
}
