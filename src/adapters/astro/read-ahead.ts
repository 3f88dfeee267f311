// Astro returns a page's response before its layout and components have run. They are where a
// session is often first opened, so the headers wait for as much of the page as renders at once.
import { isStream } from '../common/fetch/body.ts';
import type { PageScope } from '../common/pages/scope.ts';

/** The most that is held in memory, in bytes. */
const LIMIT = 1024 * 1024;

/** Gives the same response, once its page is complete or waits for something other than the session. */
export async function readAhead(response: Response, scope: PageScope): Promise<Response> {
  const { body, headers } = response;
  if (!headers.get('content-type')?.startsWith('text/html') || !isStream(body)) return response;
  const reader = (body as ReadableStream<Uint8Array>).getReader();
  const chunks: Uint8Array[] = [];
  let reading = reader.read();
  let complete = false;
  for (let length = 0; length < LIMIT && !complete;) {
    const result = await Promise.race([reading, stalled(scope)]);
    if (result === undefined) break;
    complete = result.done;
    if (result.done) continue;
    chunks.push(result.value);
    length += result.value.length;
    reading = reader.read();
  }
  // The body is not read until the commit is over, and may fail meanwhile.
  reading.catch(() => {});
  // The rest of the page may show this visitor's data, so the headers have to say that it is private.
  if (!complete) scope.openIfTokenCame();

  const rest = new ReadableStream<Uint8Array>(
    {
      start: (controller) => chunks.splice(0).forEach((chunk) => controller.enqueue(chunk)),
      async pull(controller) {
        const { done, value } = await reading;
        if (done) return controller.close();
        controller.enqueue(value);
        reading = reader.read();
        reading.catch(() => {});
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
  await scope.opened();
  return new Response(rest, response);
}

/** Resolves once the page has had a turn of the event loop in which no session was being opened. */
async function stalled(scope: PageScope): Promise<undefined> {
  let opened: number;
  do {
    opened = (await scope.opened()).length;
    await new Promise((resolve) => setTimeout(resolve, 0));
  } while ((await scope.opened()).length > opened);
  return undefined;
}
