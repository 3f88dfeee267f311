import { SessionError } from '../../base/errors.ts';

const OF_THE_FAILED_RESPONSE =
  /^(?:content-(?!security-policy)|(?:.+-)?cache-control$|(?:accept-ranges|etag|expires|last-modified|location|refresh|set-cookie|surrogate-control|trailer|transfer-encoding)$)/;

/** Whether a header must go when an error replaces the response. CORS and security headers stay. */
export function isStale(name: string): boolean {
  return OF_THE_FAILED_RESPONSE.test(name);
}

/** Holds for the errors of another bundled copy of this package, but not for a class of the same name. */
export function isSessionError(error: unknown): error is SessionError {
  return error instanceof SessionError;
}

export function statusOf(error: unknown): number {
  return isSessionError(error) ? error.status : 500;
}

export const PLAIN_HEADERS: Readonly<Record<string, string>> = {
  'content-type': 'text/plain; charset=utf-8',
  'x-content-type-options': 'nosniff',
};

/** The body to send where no error handler does. What the client may not see is logged instead. */
export function reportPlainly(error: unknown): string {
  if (isSessionError(error) && error.expose) return error.message;
  console.error(error);
  return statusOf(error) === 503 ? 'Service Unavailable' : 'Internal Server Error';
}
