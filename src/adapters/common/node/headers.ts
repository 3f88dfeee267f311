import type { OutgoingHttpHeader, ServerResponse } from 'node:http';
import { besideToken } from '../../../http/cache-headers.ts';
import type { HeaderList } from '../../../request/exchange.ts';
import { isStale } from '../failure.ts';

type Pair = [name: string, value: OutgoingHttpHeader];

export function addHeaders(response: ServerResponse, headers: HeaderList): void {
  for (const [name, value] of headers) {
    if (name === 'set-cookie') append(response, name, value);
    else response.setHeader(name, value);
  }
}

/**
 * For a response that has been given a token. Middleware that is built on on-headers sets its cache
 * headers within `writeHead`, which comes after the session's headers.
 */
export function keepUnshared(response: ServerResponse): void {
  response.setHeader = unsharing(response.setHeader.bind(response));
}

/** Made here and not where it is assigned, for the reason that `ResponseHook` gives at `#method`. */
function unsharing(setHeader: ServerResponse['setHeader']): ServerResponse['setHeader'] {
  return (name, value) => setHeader(name, besideToken(name.toLowerCase(), value) ?? value);
}

/** Sets what was passed to `writeHead`: an object, a flat list or a list of pairs. */
export function setHeadHeaders(response: ServerResponse, headers: unknown): void {
  if (Array.isArray(headers)) {
    const pairs = Array.isArray(headers[0]) ? (headers as Pair[]) : pairsOf(headers);
    for (const [name] of pairs) if (response.hasHeader(name)) response.removeHeader(name);
    for (const [name, value] of pairs) append(response, name, value);
  } else if (headers) {
    const fields = headers as Record<string, OutgoingHttpHeader>;
    for (const name of Object.keys(fields)) response.setHeader(name, fields[name]!);
  }
}

export function dropStaleHeaders(response: ServerResponse): void {
  for (const name of response.getHeaderNames()) if (isStale(name)) response.removeHeader(name);
}

/** `appendHeader` will not do, since it pushes onto an array that the handler may share between requests. */
function append(response: ServerResponse, name: string, value: OutgoingHttpHeader): void {
  const present = response.getHeader(name);
  response.setHeader(name, present === undefined ? value : [present, value].flat().map(String));
}

function pairsOf(list: unknown[]): Pair[] {
  const pairs: Pair[] = [];
  for (let index = 0; index < list.length; index += 2) {
    pairs.push([list[index], list[index + 1]] as Pair);
  }
  return pairs;
}
