import type { NodeRequest } from '../../../http/request.ts';

/** Gives the address at the other end of a request's connection. It is called only when needed. */
export type Peer = () => string | undefined;

/** What servers pass to a fetch handler beside the request. */
interface ServerInfo {
  /** @hono/node-server */
  readonly incoming?: NodeRequest;
  /** Deno */
  readonly remoteAddr?: { readonly hostname?: string };
  /** Bun */
  requestIP?(request: Request): { readonly address: string } | null;
}

/** The address as the servers that we know give it. `server` is the handler's second argument. */
export function serverAddress(request: Request, server: unknown): string | undefined {
  const info = server as ServerInfo | null | undefined;
  // srvx, which h3 2 and Nitro 3 run on, puts it on the request.
  const { ip } = request as { ip?: unknown };
  return (
    info?.incoming?.socket?.remoteAddress ??
    info?.remoteAddr?.hostname ??
    (typeof info?.requestIP === 'function' ? info.requestIP(request)?.address : undefined) ??
    (typeof ip === 'string' ? ip : undefined)
  );
}

/** Checks what the application's `remoteAddress` option returned. */
export function givenAddress(address: unknown): string | undefined {
  if (address === undefined || address === null) return undefined;
  if (typeof address === 'string') return address;
  throw new TypeError(`remoteAddress must return a string or nothing; got ${typeof address}`);
}

/** For SvelteKit and Astro, which throw where their platform has no address to give. */
export function optionalAddress(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
