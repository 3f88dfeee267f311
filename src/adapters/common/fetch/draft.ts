import type { HeaderList } from '../../../request/exchange.ts';
import { isStream, watchBody } from './body.ts';
import { partsOf } from './hono-node-server.ts';
import type { Scope } from '../scope.ts';

type Body = ConstructorParameters<typeof Response>[0];

const PLAIN_TEXT = { 'content-type': 'text/plain; charset=UTF-8' };

/** A copy of a response in the making. The original may be immutable, or shared between users. */
export class Draft {
  readonly status: number;
  readonly body: unknown;
  readonly #statusText: string | undefined;
  /** On workerd, the original. Only it can tell the copy that the body is compressed already. */
  readonly #template: Response | undefined;
  /** A plain object with lower-case names costs far less, and is used until a name has two values. */
  #headers: Headers | Record<string, string>;

  constructor(response: Response) {
    const parts = partsOf(response);
    this.status = response.status;
    if (parts === undefined) {
      // Headers first: Bun forgets a body's implied type once the body has been touched.
      this.#headers = new Headers(response.headers);
      this.#statusText = response.statusText;
      this.body = response.body;
      if ('webSocket' in response) this.#template = response;
    } else {
      // The server implies a body's type only while a response has no headers at all.
      this.#headers = copyHeaders(parts[2] ?? (parts[1] === null ? {} : PLAIN_TEXT));
      this.body = parts[1];
    }
  }

  header(name: string): string | null | undefined {
    const headers = this.#headers;
    return headers instanceof Headers ? headers.get(name) : headers[name];
  }

  build(added: HeaderList, scope: Scope): Response {
    const body = (isStream(this.body) ? watchBody(this.body, scope) : this.body) as Body;
    if (this.#template !== undefined) {
      const copy = new Response(body, this.#template);
      for (const [name, value] of added) addHeader(copy.headers, name, value);
      return copy;
    }
    for (const [name, value] of added) {
      if (name === 'set-cookie' && this.header(name)) this.#headers = new Headers(this.#headers);
      if (this.#headers instanceof Headers) addHeader(this.#headers, name, value);
      else this.#headers[name] = value;
    }
    return new Response(body, {
      status: this.status,
      statusText: this.#statusText,
      headers: this.#headers,
    });
  }
}

export function addHeader(headers: Headers, name: string, value: string): void {
  if (name === 'set-cookie') headers.append(name, value);
  else headers.set(name, value);
}

function copyHeaders(
  source: NonNullable<ResponseInit['headers']>,
): Headers | Record<string, string> {
  if (Symbol.iterator in source) return new Headers(source);
  const copy: Record<string, string> = {};
  for (const name of Object.keys(source)) {
    const lower = name.toLowerCase();
    const value = source[name];
    if (typeof value !== 'string' || lower in copy) return new Headers(source);
    copy[lower] = value;
  }
  return copy;
}
