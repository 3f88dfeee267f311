import type { KitEvent } from './event.ts';

export function isRedirect({ status, headers }: Response): boolean {
  return status >= 300 && status <= 308 && headers.has('location');
}

/** A redirect as SvelteKit tells it to its own client, with the other headers kept. */
export function redirectAsJson(redirect: Response): Response {
  const { status } = redirect;
  const headers = new Headers(redirect.headers);
  const location = headers.get('location');
  for (const name of ['location', 'content-type', 'content-length', 'content-encoding']) {
    headers.delete(name);
  }
  headers.set('cache-control', 'private, no-store');
  return Response.json({ type: 'redirect', status, location }, { headers });
}

/**
 * Whether only SvelteKit can tell which form a redirect should take. A script's own POST gets JSON
 * from a page and a plain redirect from an endpoint, and a hook is not told which the route is.
 */
export function isFormUnknown({ request, route }: KitEvent & { route?: { id: unknown } }): boolean {
  if (request.method !== 'POST' || route?.id === null) return false;
  return !request.headers.get('accept')?.startsWith('text/html');
}
