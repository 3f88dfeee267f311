import { FORM_LIMIT } from '../../../http/csrf.ts';
import type { Scope } from '../scope.ts';
import { waitUntil } from '../wait-until.ts';

/** Passes a body on chunk by chunk, and stores later changes before it ends. */
export function watchBody(body: ReadableStream<unknown>, scope: Scope): ReadableStream<unknown> {
  const reader = body.getReader();
  let cancelled = false;
  let release: (() => void) | undefined;
  return new ReadableStream(
    {
      async pull(controller) {
        // Without this, workerd drops a body whose client has left, and never calls `cancel`.
        if (release === undefined) waitUntil?.(new Promise<void>((resolve) => (release = resolve)));
        const chunk = await reader.read().catch(async (error: unknown) => {
          await scope.abort();
          release?.();
          throw error;
        });
        if (cancelled) return;
        if (!chunk.done) return controller.enqueue(chunk.value);
        const kept = await scope.finish();
        release?.();
        if (kept !== false) controller.close();
        else controller.error(new Error('Changes to the session could not be stored'));
      },
      async cancel(reason) {
        cancelled = true;
        try {
          await reader.cancel(reason);
        } finally {
          await scope.finish();
          release?.();
        }
      },
    },
    { highWaterMark: 0 },
  );
}

export function isStream(body: unknown): body is ReadableStream<unknown> {
  return typeof (body as Partial<ReadableStream> | null | undefined)?.getReader === 'function';
}

/** Frees the source of a body that will not be sent. */
export function cancelBody(body: unknown): void {
  if (isStream(body)) body.cancel().catch(() => {});
}

/** The first bytes of a request's body, read from a clone. `undefined` if they cannot be had. */
export async function fetchForm(request: Request): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  try {
    const reader = (request.clone().body as ReadableStream<Uint8Array>).getReader();
    while (length < FORM_LIMIT) {
      const chunk = await reader.read();
      if (chunk.done) break;
      chunks.push(chunk.value.subarray(0, FORM_LIMIT - length));
      length += chunk.value.length;
    }
    // Not awaited: a clone's cancellation settles only when the original is done with, too.
    reader.cancel().catch(() => {});
  } catch {
    return undefined;
  }
  const start = new Uint8Array(Math.min(length, FORM_LIMIT));
  let offset = 0;
  for (const chunk of chunks) {
    start.set(chunk, offset);
    offset += chunk.length;
  }
  return start;
}
