import type { Readable } from 'node:stream';
import { FORM_LIMIT } from '../../../http/csrf.ts';
import type { NodeScope } from './scope.ts';
import type { Scope } from '../scope.ts';

/** The form as a body parser left it, or else its first bytes, which are put back on the stream. */
export async function nodeForm(scope: Scope, parsed: unknown): Promise<unknown> {
  const { request, response } = scope as NodeScope;
  if (!request.readable || request.readableFlowing) return parsed;
  // Node drains a body that nobody reads, to free the connection, but not once we have begun to.
  response.once('finish', () => {
    if (request.readableFlowing === null) request.resume();
  });
  return peek(request);
}

function peek(stream: Readable): Promise<Buffer> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let length = 0;

    function read(): void {
      let chunk: Buffer | string | null;
      while (length < FORM_LIMIT && (chunk = stream.read() as typeof chunk) !== null) {
        chunks.push(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
        length += chunk.length;
      }
      if (length >= FORM_LIMIT || hasArrived(stream)) stop();
    }

    function stop(): void {
      stream.off('readable', read).off('end', stop).off('close', stop);
      const start = Buffer.concat(chunks);
      if (stream.readable) stream.unshift(encoding ? start.toString(encoding) : start, encoding);
      resolve(start.subarray(0, FORM_LIMIT));
    }

    const encoding = stream.readableEncoding ?? undefined;
    stream.on('readable', read).on('end', stop).on('close', stop);
  });
}

/** Whether the whole body is in the stream's buffer. The 'end' event comes too late to put it back. */
function hasArrived(stream: Readable): boolean {
  return (stream as Readable & { _readableState: { ended: boolean } })._readableState.ended;
}
