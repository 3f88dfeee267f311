/**
 * workerd drops a request's I/O when that request ends, so none may depend on another's. Microtasks
 * run before any other request gets its turn, so work that is gathered in one is a single request's.
 */
export const REQUESTS_ARE_ISOLATED: boolean =
  (globalThis as { navigator?: { userAgent?: string } }).navigator?.userAgent ===
  'Cloudflare-Workers';
