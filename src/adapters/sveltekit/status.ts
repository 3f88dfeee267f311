/** An outcome as SvelteKit tells its client: of a navigation, one `load`, an action or a remote function. */
interface Outcome {
  readonly type?: string;
  readonly status?: number;
  readonly error?: { readonly status?: number };
  readonly nodes?: readonly (Outcome | null)[];
}

const OUTCOME_TYPE = /^(?:application\/json|text\/sveltekit-data)/;

/** SvelteKit answers its client with 200 after a redirect or an error too, and tells which in the body. */
export async function statusInBody(response: Response): Promise<number> {
  if (!OUTCOME_TYPE.test(response.headers.get('content-type') ?? '')) return response.status;
  try {
    return statusOfOutcome(JSON.parse(await firstLine(response.clone())) as Outcome);
  } catch {
    // A hook has answered with a body of its own.
    return response.status;
  }
}

function statusOfOutcome(outcome: Outcome | null): number {
  if (outcome?.type === 'redirect') return 303;
  if (outcome?.type === 'error' || outcome?.type === 'failure') {
    return outcome.status ?? outcome.error?.status ?? 500;
  }
  return Math.max(200, ...(outcome?.nodes ?? []).map(statusOfOutcome));
}

/** The lines after the first are streamed promises, which must not be waited for. */
async function firstLine(response: Response): Promise<string> {
  const reader = (response.body as ReadableStream<Uint8Array | string>).getReader();
  const decoder = new TextDecoder();
  let text = '';
  while (!text.includes('\n')) {
    const { done, value } = await reader.read();
    if (done) break;
    text += typeof value === 'string' ? value : decoder.decode(value, { stream: true });
  }
  // Not awaited: a clone's cancellation settles only when the original is done with, too.
  reader.cancel().catch(() => {});
  return text.split('\n', 1)[0]!;
}
