import { cacheHeaders, type HeaderList, type HeaderReader } from '../http/cache-headers.ts';
import { seemsInsecure } from '../http/cookie.ts';
import { deadlineOf } from '../record/expiry.ts';
import { formatToken } from '../record/token.ts';
import { sendsInterim } from './interim.ts';
import type { RequestState } from './state.ts';

/** The token if the client has to be told of it, and the cache headers. */
export function responseHeaders(state: RequestState, header: HeaderReader): HeaderList {
  const { config } = state.context;
  if (state.send === undefined) return cacheHeaders(config, header, false);
  const own = tokenHeaders(state).map(([name, value]): HeaderList[0] => [
    name.toLowerCase(),
    value,
  ]);
  return [...own, ...cacheHeaders(config, header, true)];
}

function tokenHeaders(state: RequestState): HeaderList {
  const { config } = state.context;
  const { send, held } = state;
  const transport = sendsInterim(state) ? config.interim! : config.transport;
  if (!send || held === undefined) return transport.clear();
  warnOfPlainHttp(state);
  const { head } = held.record;
  const left = Math.max(0, Math.ceil((deadlineOf(config, head) - config.now()) / 1000));
  const maxAge = (head.persistent ?? config.persistent) ? left : undefined;
  return transport.write(formatToken(send), { maxAge });
}

function warnOfPlainHttp({ context, client }: RequestState): void {
  if (!context.config.secureCookie || context.warnedOfPlainHttp) return;
  if (client === undefined || !seemsInsecure(client.request)) return;
  context.warnedOfPlainHttp = true;
  console.warn(
    'session-models: a Secure cookie is leaving over what seems to be plain HTTP, where browsers drop it. ' +
      'Serve over HTTPS, or set cookie: { secure: false }.',
  );
}
