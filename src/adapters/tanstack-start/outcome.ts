// Start answers with 200 after a server function has thrown, and tells of the error in the body.
import { Buffer } from 'node:buffer';

export const FRAMED_TYPE = 'application/x-tss-framed';

/** A frame begins with its type, its stream and, in the last four bytes, its length. */
const FRAME_HEADER = 9;

/** An object as Start serialises it: its keys, and their values. */
interface Serialized {
  readonly p?: { readonly k: readonly string[]; readonly v: readonly Serialized[] };
}

/** The status that a response stands for: 500 for a thrown error, and 404 for `notFound()`. */
export async function statusOfOutcome(response: Response): Promise<number> {
  if (!response.headers.has('x-tss-serialized')) return response.status;
  const { p: outcome } = JSON.parse(await firstRecord(response.clone())) as Serialized;
  if (outcome === undefined) {
    throw new Error('The answer of a server function has a form that session-models does not know');
  }
  const at = outcome.k.indexOf('error');
  if (at === -1) return response.status;
  return outcome.v[at]!.p?.k.includes('isNotFound') ? 404 : 500;
}

/** The records after the first are streamed values, which must not be waited for. */
async function firstRecord(response: Response): Promise<string> {
  if (!response.headers.get('content-type')?.startsWith(FRAMED_TYPE)) return response.text();
  const reader = (response.body as ReadableStream<Uint8Array>).getReader();
  let bytes = Buffer.alloc(0);
  const end = (): number =>
    FRAME_HEADER + (bytes.length < FRAME_HEADER ? 0 : bytes.readUInt32BE(FRAME_HEADER - 4));
  while (bytes.length < end()) {
    const { done, value } = await reader.read();
    if (done) break;
    bytes = Buffer.concat([bytes, value]);
  }
  // Not awaited: a clone's cancellation settles only when the original is done with, too.
  reader.cancel().catch(() => {});
  return bytes.toString('utf8', FRAME_HEADER, end());
}
