/** The part of Node's `IncomingMessage` that is read. */
export interface NodeRequest {
  readonly method?: string | undefined;
  readonly url?: string | undefined;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly socket?: { readonly remoteAddress?: string | undefined } | null;
}

/** The part of a fetch `Request` that is read. */
export interface FetchRequest {
  readonly method?: string;
  readonly url?: string;
  readonly headers: { get(name: string): string | null };
}

/** A fetch `Request` or an `IncomingMessage`. */
export type HttpRequest = FetchRequest | NodeRequest;

/** A request, the same on every framework. */
export interface RequestView {
  /** A path with its query, or a whole URL. */
  readonly url: string;
  /** The client's address according to `trustProxy`, where it is known. */
  readonly ip: string | undefined;
  /** By name, in any case. Repeated headers come joined. */
  header(name: string): string | undefined;
}

/** `name` is in lower case. */
export function headerOf(request: HttpRequest, name: string): string | undefined {
  const { headers } = request;
  if (typeof headers.get === 'function') return headers.get(name) ?? undefined;
  const value = (headers as NodeRequest['headers'])[name];
  if (typeof value === 'string') return value;
  return Array.isArray(value) ? value.join(name === 'cookie' ? '; ' : ', ') : undefined;
}

/** HTTP/2 sends the host as `:authority`, and a hand-made `Request` only has it in its URL. */
export function hostOf(request: HttpRequest): string | undefined {
  const host = headerOf(request, 'host');
  if (host !== undefined) return host;
  if (typeof request.headers.get !== 'function') return headerOf(request, ':authority');
  return URL.canParse(request.url ?? '') ? new URL(request.url!).host : undefined;
}
