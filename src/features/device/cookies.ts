import type { SessionsOptions } from '../../contract/options.ts';
import type { Client } from '../../http/client.ts';
import { cookieValues } from '../../http/cookie.ts';

type Header = [name: string, value: string];

/** One of the binding's cookies. */
export interface DeviceCookie {
  readonly name: string;
  /** As the browser is told to expect them, which is without Max-Age. */
  readonly attributes: string;
  read(client: Client | undefined): string[];
  /** `maxAge` is in milliseconds. Without it, the cookie ends with the browser's session. */
  set(value: string, maxAge: number | undefined): Header;
  clear(): Header;
}

/** binding.ts says what the proof and the pass are. */
export interface DeviceCookies {
  /**
   * Each binding has a name of its own. A browser can still hold the binding of a session whose
   * cookie it has lost, and that one's proof must not pass for the present one's.
   */
  proof(bindingId: string): DeviceCookie;
  readonly pass: DeviceCookie;
  /** Holds an offer that the login's response could not make. */
  readonly offer: DeviceCookie;
  /** Clears those of them that the request bears. */
  clear(client: Client): Header[];
}

/** Each value costs a hash, so a request cannot have many tried. */
const MOST_VALUES = 3;
const MOST_CLEARED = 8;
const ENDINGS = /^-(?:proof-[\w-]{8}|pass|offer)$/;

/** They take the session cookie's attributes, so that a browser sends them wherever it sends that. */
export function deviceCookies({ cookie: session = {}, transport }: SessionsOptions): DeviceCookies {
  if (transport !== undefined && transport.ambient !== false) {
    throw new TypeError(
      'device needs the built-in cookie, so it cannot be used with this transport',
    );
  }
  if (session.domain !== undefined) {
    throw new TypeError(
      'device cannot be used with cookie.domain: a browser refreshes the proof only for the origin ' +
        'of the login, so the other hosts would reject the session',
    );
  }
  if (session.partitioned) {
    throw new TypeError(
      'device cannot be used with cookie.partitioned: browsers bind no such cookie',
    );
  }
  const { path = '/', secure = true, sameSite = 'Lax' } = session;
  const prefix = secure ? (path === '/' ? '__Host-' : '__Secure-') : '';
  const stem = session.name === undefined ? `${prefix}device` : `${session.name}-device`;
  const attributes = `Path=${path}; HttpOnly; ${secure ? 'Secure; ' : ''}SameSite=${sameSite}`;
  return {
    proof: (bindingId) => cookie(`${stem}-proof-${bindingId.slice(0, 8)}`, attributes),
    pass: cookie(`${stem}-pass`, attributes),
    offer: cookie(`${stem}-offer`, attributes),
    clear: (client) =>
      (client.header('cookie') ?? '')
        .split(';')
        .map((pair) => pair.split('=', 1)[0]!.trim())
        .filter((name) => name.startsWith(stem) && ENDINGS.test(name.slice(stem.length)))
        .slice(0, MOST_CLEARED)
        .map((name) => cookie(name, attributes).clear()),
  };
}

function cookie(name: string, attributes: string): DeviceCookie {
  function set(value: string, maxAge: number | undefined): Header {
    const age = maxAge === undefined ? '' : `Max-Age=${Math.max(0, Math.ceil(maxAge / 1000))}; `;
    return ['set-cookie', `${name}=${value}; ${age}${attributes}`];
  }
  return {
    name,
    attributes,
    read: (client) => cookieValues(client?.header('cookie'), name).slice(0, MOST_VALUES),
    set,
    clear: () => set('', 0),
  };
}
