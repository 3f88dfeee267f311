import type { KitEvent } from './event.ts';

type Cookie = Parameters<KitEvent['cookies']['set']>;

/**
 * Follows the cookies that the application sets. SvelteKit adds them only to the responses that it
 * makes itself, and gives no list of them.
 */
export class AppCookies {
  readonly #event: KitEvent;
  readonly #set: Cookie[] = [];
  #fetched = false;

  constructor(event: KitEvent) {
    this.#event = event;
    const { cookies } = event;
    cookies.set = this.#noting(cookies.set.bind(cookies));
  }

  /** A function literal that is assigned to a property would keep its request in V8's old generation. */
  #noting(set: (...cookie: Cookie) => void): (...cookie: Cookie) => void {
    return (...cookie) => {
      set(...cookie);
      this.#set.push(cookie);
    };
  }

  /** SvelteKit takes over the cookies of a response to `event.fetch`, without a call of `set`. */
  noteFetched(response: Response): void {
    this.#fetched ||= response.headers.has('set-cookie');
  }

  /** Whether `addTo` knows of them all. It does not know those of an earlier hook. */
  get allKnown(): boolean {
    const { cookies, request } = this.#event;
    const now = (cookies as Readers).getAll?.({ decode: String });
    if (this.#fetched || now === undefined) return !this.#fetched;
    const known = new Set(this.#set.map(([name]) => name));
    const came = (request.headers.get('cookie') ?? '').split(';').map(splitPair);
    const isAsItCame = ({ name, value }: Pair): boolean =>
      came.some((pair) => pair[0] === name && pair[1] === value);
    const isStillThere = (name: string): boolean => now.some((cookie) => cookie.name === name);
    return (
      now.every((cookie) => known.has(cookie.name) || isAsItCame(cookie)) &&
      came.every(([name, value]) => value === '' || known.has(name) || isStillThere(name))
    );
  }

  addTo(headers: Headers): void {
    const cookies = this.#event.cookies as Readers;
    for (const cookie of this.#set) headers.append('set-cookie', cookies.serialize!(...cookie));
  }
}

interface Pair {
  readonly name: string;
  readonly value: string;
}

/** The members of SvelteKit's `Cookies` that read, and that a stand-in for it may lack. */
interface Readers {
  getAll?(options: { decode(value: string): string }): Pair[];
  serialize?(...cookie: Cookie): string;
}

function splitPair(text: string): readonly [name: string, value: string] {
  const [name, ...value] = text.trim().split('=');
  return [name!, value.join('=')];
}

/** Gives SvelteKit a Set-Cookie line to send. It throws once `resolve` has finished. */
export function handOver({ cookies }: KitEvent, line: string): void {
  const [cookie, ...rest] = line.split(';').map(splitPair);
  const attributes = new Map(rest.map(([name, value]) => [name.toLowerCase(), value]));
  const options = {
    path: attributes.get('path') ?? '/',
    domain: attributes.get('domain'),
    maxAge: attributes.has('max-age') ? Number(attributes.get('max-age')) : undefined,
    sameSite: attributes.get('samesite')?.toLowerCase(),
    priority: attributes.get('priority')?.toLowerCase(),
    httpOnly: attributes.has('httponly'),
    secure: attributes.has('secure'),
    partitioned: attributes.has('partitioned'),
    encode: String,
  };
  cookies.set(...cookie!, options);
}
