/*
 * Next steers by throwing errors that carry a `digest`. They are read here, since its own
 * predicates are internal, and `unstable_rethrow` does not tell one kind from another.
 */

const REDIRECT = /^NEXT_REDIRECT;(?:push|replace);(.*);(3\d\d);$/s;
const FALLBACK = /^NEXT_HTTP_ERROR_FALLBACK;(4\d\d)$/;

/** The response that `redirect()`, `notFound()`, `forbidden()` and the like stand for. */
export function responseFor(thrown: unknown): ResponseInit | undefined {
  const digest = digestOf(thrown);
  const redirect = REDIRECT.exec(digest);
  if (redirect) return { status: Number(redirect[2]), headers: { location: redirect[1]! } };
  const fallback = FALLBACK.exec(digest);
  return fallback ? { status: Number(fallback[1]) } : undefined;
}

/** Whether Next threw this to stop a prerender. An ordinary error's digest is a number. */
export function isBailout(thrown: unknown): boolean {
  return /^[A-Z_]+$/.test(digestOf(thrown));
}

function digestOf(thrown: unknown): string {
  const { digest } = Object(thrown) as { digest?: unknown };
  return typeof digest === 'string' ? digest : '';
}
