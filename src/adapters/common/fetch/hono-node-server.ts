// @hono/node-server stands in for Request and Response with light objects, and builds the real
// ones, at several times the cost of a whole request, as soon as a body or the headers are touched.
// These functions look at what the light objects hold. On anything else they return `undefined`.
import type { NodeRequest } from '../../../http/request.ts';

type Parts = readonly [status: number, body: unknown, headers: ResponseInit['headers']];

/** Reads a property whose key is a private symbol with this description. */
function privateField(description: string): (object: object) => unknown {
  let key = Symbol(description);
  return (object) => {
    if (!(key in object)) {
      key =
        Object.getOwnPropertySymbols(object).find((own) => own.description === description) ?? key;
    }
    return (object as Record<symbol, unknown>)[key];
  };
}

const incomingField = privateField('incomingKey');
const headersField = privateField('headersKey');
const cacheField = privateField('cache');

/** Node's own request, unless the `Headers` exist already, and so may have been changed. */
export function untouchedIncoming(request: Request): NodeRequest | undefined {
  const incoming = incomingField(request) as NodeRequest | undefined;
  return incoming?.headers && headersField(request) === undefined ? incoming : undefined;
}

export function partsOf(response: Response): Parts | undefined {
  const parts = cacheField(response);
  const known = Array.isArray(parts) && parts.length === 3 && parts[0] === response.status;
  return known ? (parts as unknown as Parts) : undefined;
}
