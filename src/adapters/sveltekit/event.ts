/** The part of SvelteKit's `RequestEvent` that is used. */
export interface KitEvent {
  readonly request: Request;
  readonly cookies: { set(name: string, value: string, options: { path: string }): void };
  readonly fetch: typeof fetch;
  readonly isDataRequest: boolean;
  readonly isSubRequest: boolean;
  readonly isRemoteRequest?: boolean;
  getClientAddress(): string;
}

/** Whether SvelteKit's own client sent the request, and so expects the outcome as JSON. */
export function isFromClient({ isDataRequest, isRemoteRequest, request }: KitEvent): boolean {
  return isDataRequest || isRemoteRequest === true || request.headers.has('x-sveltekit-action');
}
