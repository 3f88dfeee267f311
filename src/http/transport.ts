import { checkOptions } from '../base/check-options.ts';
import type { RequestView } from './request.ts';

/** Carries the token between client and server. */
export interface Transport {
  /** The tokens that the request bears, unchecked. Up to three well-formed ones are tried. */
  read(request: RequestView): string | readonly string[] | null | undefined;
  /** The headers that hand over a token. `maxAge` is in seconds, and absent unless persistent. */
  write(token: string, options: { readonly maxAge: number | undefined }): [string, string][];
  /** The headers that tell the client to forget its token. */
  clear(): [string, string][];
  /** The request header that `read` looks at, for `Vary`. Default: none. */
  readonly vary?: string | undefined;
  /** Whether a browser sends the token by itself, so that CSRF applies. Default: `true`. */
  readonly ambient?: boolean | undefined;
}

/** RFC 9110's `token`: the syntax of a header's name, and of a cookie's. */
export const HTTP_TOKEN: RegExp = /^[\w!#$%&'*+.^`|~-]+$/;

/**
 * Reads `Authorization: Bearer <token>`, and sends a new token in `responseHeader` (default
 * `x-session-token`). An empty value there tells the client to forget its token.
 */
export function headerTransport(options: { readonly responseHeader?: string } = {}): Transport {
  checkOptions(options, ['responseHeader'], 'headerTransport()');
  const { responseHeader = 'x-session-token' } = options;
  if (typeof responseHeader !== 'string' || !HTTP_TOKEN.test(responseHeader)) {
    throw new TypeError('responseHeader must be the name of a header');
  }
  const name = responseHeader.toLowerCase();
  return {
    read: (request) => /^bearer +(\S+)/i.exec(request.header('authorization') ?? '')?.[1],
    write: (token) => [[name, token]],
    clear: () => [[name, '']],
    vary: 'Authorization',
    ambient: false,
  };
}
