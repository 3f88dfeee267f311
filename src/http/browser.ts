/* What a request tells of the browser that sent it. */
import type { Client } from './client.ts';
import { headerOf, hostOf, type HttpRequest, type NodeRequest } from './request.ts';

const LOOPBACK = /^(?:(?:.+\.)?localhost\.?|127(?:\.\d+){3}|\[::1\])(?::\d+)?$/i;

/** Whether a browser would seem to refuse a Secure cookie in answer to this request. */
export function seemsInsecure(request: HttpRequest): boolean {
  const { socket, url } = request as NodeRequest;
  const host = hostOf(request);
  const forwarded = `${headerOf(request, 'x-forwarded-proto')} ${headerOf(request, 'forwarded')}`;
  const encrypted =
    (socket as { encrypted?: boolean } | undefined)?.encrypted === true ||
    url?.startsWith('https:') === true ||
    /https/i.test(forwarded);
  return !encrypted && host !== undefined && !LOOPBACK.test(host);
}

/** The host name in the browser's address bar, as far as the request tells. */
export function hostnameOf(client: Client): string | undefined {
  const host = client.header('x-forwarded-host')?.split(',')[0] ?? hostOf(client.request);
  return host?.trim().replace(/:\d+$/, '').toLowerCase();
}

/** Whether a browser takes a cookie for `domain` from this host. It knows no public suffix with a dot. */
export function acceptsDomain(hostname: string, domain: string): boolean {
  if (hostname === domain) return true;
  return domain.includes('.') && !/\.\d+$/.test(hostname) && hostname.endsWith(`.${domain}`);
}

/** Whether the browser is loading a page into a tab or a frame. Plain HTTP has no Sec-Fetch-Dest. */
export function isPageLoad(client: Client): boolean {
  if ((client.request.method ?? 'GET') !== 'GET') return false;
  const destination = client.header('sec-fetch-dest');
  if (destination !== undefined) return destination === 'document' || destination === 'iframe';
  return client.header('accept')?.startsWith('text/html') === true;
}

/** Whether the browser asks for a page that the user may never open. */
export function isPrefetch(client: Client): boolean {
  const purpose =
    client.header('sec-purpose') ?? client.header('purpose') ?? client.header('x-moz');
  return purpose?.startsWith('prefetch') === true;
}
