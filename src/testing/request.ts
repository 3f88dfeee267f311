import { checkOptions } from '../base/check-options.ts';

/** The options of `fetch` that apply, and two more ways to give a body. */
export interface TestRequestInit extends Pick<
  RequestInit,
  'body' | 'method' | 'headers' | 'redirect' | 'credentials' | 'signal'
> {
  /** Sent as an HTML form would be. A list repeats its field. */
  readonly form?:
    | Readonly<Record<string, string | number | readonly (string | number)[]>>
    | undefined;
  /** Sent as JSON. */
  readonly json?: unknown;
}

const OPTIONS = ['form', 'json', 'body', 'method', 'headers', 'redirect', 'credentials', 'signal'];
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const BODY_HEADERS = ['content-type', 'content-length', 'content-encoding', 'content-language'];

/** `defaults` are headers that the request's own replace. */
export function buildRequest(
  input: URL | Request,
  init: TestRequestInit,
  defaults: Headers,
): Request {
  checkOptions(init, OPTIONS, 'The options of a request');
  const { form, json, ...rest } = init;
  if ([form, json, rest.body].filter((body) => body !== undefined).length > 1) {
    throw new TypeError('A request takes only one of form, json and body');
  }
  if (form !== undefined) rest.body = encodeForm(form);
  if (json !== undefined)
    rest.body = new Blob([JSON.stringify(json)], { type: 'application/json' });

  const request = new Request(input, { duplex: 'half', ...rest });
  for (const [name, value] of defaults) {
    if (!request.headers.has(name)) request.headers.set(name, value);
  }
  return request;
}

/** A request with its body read, so that a redirect can repeat it. */
export interface Hop {
  readonly url: URL;
  readonly method: string;
  readonly headers: Headers;
  readonly body: ArrayBuffer | null;
}

export async function firstHop(request: Request): Promise<Hop> {
  const { url, method, headers, body } = request;
  return { url: new URL(url), method, headers, body: body && (await request.arrayBuffer()) };
}

/** The request that a browser sends after this response, if any. */
export function nextHop(hop: Hop, { status, headers: received }: Response): Hop | undefined {
  const location = received.get('location');
  if (location === null || !REDIRECTS.has(status)) return undefined;
  const url = new URL(location, hop.url);
  const becomesGet = status === 303 ? hop.method !== 'HEAD' : status < 303 && hop.method === 'POST';
  if (!becomesGet) return { ...hop, url };
  const headers = new Headers(hop.headers);
  for (const name of BODY_HEADERS) headers.delete(name);
  return { url, method: 'GET', headers, body: null };
}

function encodeForm(form: NonNullable<TestRequestInit['form']>): URLSearchParams {
  const fields = new URLSearchParams();
  for (const [name, values] of Object.entries(form)) {
    for (const value of [values].flat()) fields.append(name, String(value));
  }
  return fields;
}
