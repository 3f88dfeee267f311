/** Lower-case names. Append `set-cookie`; set the others. */
export type HeaderList = [name: string, value: string][];

/** Reads a response header set so far, by its lower-case name. */
export type HeaderReader = (name: string) => string | number | readonly string[] | null | undefined;

interface CachePolicy {
  readonly vary: string | undefined;
  readonly cacheControl: string | false;
}

/** The headers that a CDN obeys in place of Cache-Control, each with the value that turns it off. */
export const CDN_OFF: ReadonlyMap<string, string> = new Map([
  ['cdn-cache-control', 'no-store'],
  ['cloudflare-cdn-cache-control', 'no-store'],
  ['vercel-cdn-cache-control', 'no-store'],
  ['netlify-cdn-cache-control', 'no-store'],
  ['akamai-cache-control', 'no-store'],
  ['edge-control', 'no-store'],
  ['surrogate-control', 'no-store'],
  ['x-accel-expires', '0'],
]);

/** One directive. A quoted argument may hold commas. */
const DIRECTIVE = /(?:"[^"]*"|[^,])+/g;

/** The headers that keep a response which used the session away from other users. */
export function cacheHeaders(
  policy: CachePolicy,
  header: HeaderReader,
  hasToken: boolean,
): HeaderList {
  const headers: HeaderList = [];
  const vary = policy.vary && withVary(text(header('vary')), policy.vary);
  if (vary) headers.push(['vary', vary]);

  const own = text(header('cache-control'));
  let control = own ?? (policy.cacheControl || undefined);
  if (hasToken) {
    control = unshared(control ?? '');
    for (const [name, off] of CDN_OFF) if (header(name)) headers.push([name, off]);
  }
  if (control !== own) headers.push(['cache-control', control!]);
  return headers;
}

/** What to send in place of a cache header that is set on a response which already has a token. */
export function besideToken(name: string, value: ReturnType<HeaderReader>): string | undefined {
  return name === 'cache-control' ? unshared(text(value) ?? '') : CDN_OFF.get(name);
}

/** Adds the lifetime from a file's own Cache-Control to the session's, unless that states one. */
export function withLifetime(control: string, ofFile: string): string {
  if (/max-age|no-store|no-cache/i.test(control)) return control;
  return `${control}, ${ofFile.replace(/^public, /, '')}`;
}

function text(value: ReturnType<HeaderReader>): string | undefined {
  if (value === undefined || value === null) return undefined;
  return Array.isArray(value) ? value.join(', ') : String(value);
}

/** The new value, or `undefined` if the present one will do. */
function withVary(present: string | undefined, name: string): string | undefined {
  if (!present) return name;
  const names = present.split(',').map((item) => item.trim().toLowerCase());
  return names.includes('*') || names.includes(name.toLowerCase())
    ? undefined
    : `${present}, ${name}`;
}

/** `private="field"` does not count: it leaves the rest of the response to shared caches. */
function unshared(control: string): string {
  const directives = (control.match(DIRECTIVE) ?? []).map((item) => item.trim());
  const kept = directives.filter((item) => !/^(?:public|s-maxage=.*|private=.*|)$/i.test(item));
  if (!kept.some((item) => /^(?:private|no-store)$/i.test(item)))
    return ['private', ...kept].join(', ');
  return kept.length === directives.length ? control : kept.join(', ');
}

/** Reads a `Headers`, a list of pairs, or an object whose names may be in any case. */
export function headerReader(headers: object | undefined): HeaderReader {
  if (headers === undefined) return () => undefined;
  const pairs = (
    Symbol.iterator in headers ? [...(headers as Iterable<unknown>)] : Object.entries(headers)
  ) as [string, ReturnType<HeaderReader>][];
  return (name) => {
    const found = pairs.filter(([key, value]) => key.toLowerCase() === name && value !== undefined);
    return found.length === 0 ? undefined : found.map(([, value]) => text(value)).join(', ');
  };
}
